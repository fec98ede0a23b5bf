// Shared pages: placement by location ID (the paper's §2.5).
//
// A private page's candidate frames follow from its ASID and VPN, so no second address can reach
// it. A location is a ToC of 64 pages with an ID of its own, and the candidates of its page i
// follow from (ID, i). Any number of addresses, in any address spaces, can map that one ToC.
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
	MOSAIC_LOCATION_IDS = 1 << 30, // IDs are below this, and 0 is none

	// A table that maps locations keeps their IDs in this many of each leaf's first extra
	// bytes.
	MOSAIC_LOCATION_EXTRA_BYTES = 8,
};

// All the locations of one pool. The fields are private.
struct mosaic_locations {
	struct mosaic_pool *pool;
	mosaic_asid asid;
	struct mosaic_table tocs;
};

// The pool knows their pages under `asid`, which no address space may use. Allocates nothing.
void mosaic_locations_init(struct mosaic_locations *locations, struct mosaic_pool *pool,
			   mosaic_asid asid, struct mosaic_allocator allocator);

// Frees every location and its frames.
void mosaic_locations_finish(struct mosaic_locations *locations);

// A location exists while it is held or mapped. It starts with no frames, and the last to let go
// frees them. Holding returns 0, -ENOMEM, or -EINVAL for an ID out of range.
int mosaic_location_hold(struct mosaic_locations *locations, mosaic_location_id id);
void mosaic_location_drop(struct mosaic_locations *locations, mosaic_location_id id);

// Maps a location at the 64 pages from `first`, a multiple of 64. Returns 0, -ENOMEM, -EEXIST if
// any of them is mapped or has a frame, or -EINVAL, also for a table with too few extra bytes.
int mosaic_location_map(struct mosaic_locations *locations, struct mosaic_table *table,
			mosaic_vpn first, mosaic_location_id id);

// Unmaps the location that covers a page, if one does. The table keeps its empty leaf.
void mosaic_location_unmap(struct mosaic_locations *locations, struct mosaic_table *table,
			   mosaic_vpn vpn);

// The location that covers a page, or 0.
mosaic_location_id mosaic_location_at(const struct mosaic_table *table, mosaic_vpn vpn);

// Its 64 CPFNs, as mosaic_tlb_fill_toc takes them, or NULL if it does not exist. They never move.
const mosaic_cpfn *mosaic_location_toc(const struct mosaic_locations *locations,
				       mosaic_location_id id);

// The name under which the pool's functions know a page of a location. Only the low 6 bits of
// `index` count, so it may be the VPN of any mapping of that page.
struct mosaic_page mosaic_location_page(const struct mosaic_locations *locations,
					mosaic_location_id id, uint64_t index);

// Gives such a page a frame, as mosaic_pool_place does, and enters it in the ToC. A victim in a
// location leaves its ToC. Returns 0, -ENOENT if the location does not exist, or -EEXIST if the
// page has a frame.
int mosaic_location_place(struct mosaic_locations *locations, mosaic_location_id id, uint64_t index,
			  mosaic_stamp stamp, struct mosaic_placement *placement);

// Takes the victim of a private page's placement out of its ToC. Returns the location that it was
// in, or 0 if it is a private page too.
mosaic_location_id mosaic_location_evict(struct mosaic_locations *locations,
					 struct mosaic_page victim);

#ifdef __cplusplus
}
#endif

#endif
