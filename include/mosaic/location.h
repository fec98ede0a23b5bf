// Shared pages: placement by location ID (the paper's §2.5).
//
// A private page's candidate frames follow from its ASID and VPN, so no second address can reach
// the page. A location is a ToC (an array of CPFNs) of 64 pages with an ID of its own, and the
// candidates of its page i follow from (ID, i). Any number of addresses, in any address spaces, can
// map that one ToC.
//
// Locations and private pages share a pool and its Horizon LRU. The caller supplies memory, does
// any locking, and invalidates its TLBs at every address of a page that loses its frame.
#ifndef MOSAIC_LOCATION_H
#define MOSAIC_LOCATION_H

#include <mosaic/pool.h>
#include <mosaic/table.h>

#ifdef __cplusplus
extern "C" {
#endif

// The caller picks IDs, in order or at random. Under the striped hash, IDs in order fill a pool
// more evenly.
typedef uint32_t mosaic_location_id;

enum {
	MOSAIC_LOCATION_PAGES = MOSAIC_LEAF_PAGES,
	MOSAIC_LOCATION_IDS = 1 << 30, // IDs are below this, and 0 means no location

	// A page table that maps locations needs at least this many `extra_bytes`. The start of
	// each leaf's extra bytes then stores the ID of the location mapped there.
	MOSAIC_LOCATION_EXTRA_BYTES = 8,
};

// All the locations of one pool. The fields are private.
struct mosaic_locations {
	struct mosaic_pool *pool;
	mosaic_asid asid;
	struct mosaic_table tocs;
};

// Makes an empty set of locations in `pool`. The pool records their pages under `asid`, which no
// address space may use. Allocates nothing yet; ToCs will come from `allocator`.
void mosaic_locations_init(struct mosaic_locations *locations, struct mosaic_pool *pool,
			   mosaic_asid asid, struct mosaic_allocator allocator);

// Frees every location and its frames.
void mosaic_locations_finish(struct mosaic_locations *locations);

// Takes a reference to location `id`, and creates the location, with no frames, if it does not
// exist. Returns 0, -ENOMEM, or -EINVAL if `id` is out of range.
int mosaic_location_hold(struct mosaic_locations *locations, mosaic_location_id id);

// Drops a reference that mosaic_location_hold took. The last reference frees the location and its
// frames.
void mosaic_location_drop(struct mosaic_locations *locations, mosaic_location_id id);

// Maps location `id` at the 64 pages of `table` that start at `first`, a multiple of 64. The
// mapping takes a reference, as mosaic_location_hold does. Returns 0, -ENOMEM, -EEXIST if any of
// the pages already maps a location or has a frame, or -EINVAL if `first` or `id` is not valid or
// `table` has too few extra bytes.
int mosaic_location_map(struct mosaic_locations *locations, struct mosaic_table *table,
			mosaic_vpn first, mosaic_location_id id);

// Unmaps the location that covers `vpn`, if there is one, and drops the mapping's reference.
// `table` keeps the empty leaf.
void mosaic_location_unmap(struct mosaic_locations *locations, struct mosaic_table *table,
			   mosaic_vpn vpn);

// Returns the ID of the location that `table` maps at `vpn`, or 0.
mosaic_location_id mosaic_location_at(const struct mosaic_table *table, mosaic_vpn vpn);

// Returns the 64 CPFNs of location `id`, as mosaic_tlb_fill_toc takes them, or NULL if the location
// does not exist. The pointer is valid for as long as the location exists.
const mosaic_cpfn *mosaic_location_toc(const struct mosaic_locations *locations,
				       mosaic_location_id id);

// Returns the ASID and VPN by which the pool's functions know page `index` of location `id`. Only
// the low 6 bits of `index` count, so `index` may be the VPN of any mapping of that page.
struct mosaic_page mosaic_location_page(const struct mosaic_locations *locations,
					mosaic_location_id id, uint64_t index);

// Gives page `index` of location `id` a frame, as mosaic_pool_place does, enters the frame in the
// ToC, and fills in `placement`. If the victim belongs to a location, removes the victim from its
// ToC; a private victim is left to the caller. Returns 0, -ENOENT if the location does not exist,
// or -EEXIST if the page already has a frame.
int mosaic_location_place(struct mosaic_locations *locations, mosaic_location_id id, uint64_t index,
			  mosaic_stamp stamp, struct mosaic_placement *placement);

// Removes `victim` from its location's ToC. Call this after placing a private page has evicted
// `victim`. Returns the ID of that location, or 0, having done nothing, if `victim` is private.
mosaic_location_id mosaic_location_evict(struct mosaic_locations *locations,
					 struct mosaic_page victim);

#ifdef __cplusplus
}
#endif

#endif
