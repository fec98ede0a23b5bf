// Placement by location ID (<mosaic/location.h>).
//
// The locations are the leaves of one page table, in the order of their IDs. So (ID, i) is a VPN of
// that table, and the pool places that VPN as it does any page.
#include <mosaic/location.h>

#include <errno.h>

// Indexes into a leaf's extra words. A location's leaf stores its reference count there, and the
// leaf of a table that maps a location stores the location's ID.
enum { EXTRA_REFCOUNT = 0, EXTRA_LOCATION_ID = 0 };

_Static_assert((uint64_t)MOSAIC_LOCATION_IDS *MOSAIC_LOCATION_PAGES == 1ULL << MOSAIC_VPN_BITS,
	       "every page of every location has a VPN");

static mosaic_vpn first_page(mosaic_location_id id)
{
	return (mosaic_vpn)id * MOSAIC_LOCATION_PAGES;
}

static struct mosaic_leaf *find(const struct mosaic_locations *locations, mosaic_location_id id)
{
	return mosaic_table_find(&locations->tocs, first_page(id));
}

static void destroy(struct mosaic_locations *locations, struct mosaic_leaf *location)
{
	for (unsigned i = 0; i < MOSAIC_LOCATION_PAGES; i++) {
		if (location->toc[i] == MOSAIC_CPFN_NONE)
			continue;
		struct mosaic_page page = {locations->asid, location->first + i};
		mosaic_pfn frame = mosaic_pool_decode(locations->pool, page, location->toc[i]);
		mosaic_pool_release(locations->pool, frame, page);
	}
	mosaic_table_remove(&locations->tocs, location);
}

void mosaic_locations_init(struct mosaic_locations *locations, struct mosaic_pool *pool,
			   mosaic_asid asid, struct mosaic_allocator allocator)
{
	locations->pool = pool;
	locations->asid = asid;
	mosaic_table_init(&locations->tocs, allocator, sizeof(uint64_t));
}

void mosaic_locations_finish(struct mosaic_locations *locations)
{
	for (struct mosaic_leaf *location; (location = mosaic_table_next(&locations->tocs, 0));)
		destroy(locations, location);
}

int mosaic_location_hold(struct mosaic_locations *locations, mosaic_location_id id)
{
	if (!id || id >= MOSAIC_LOCATION_IDS)
		return -EINVAL;
	struct mosaic_leaf *location = mosaic_table_ensure(&locations->tocs, first_page(id));
	if (!location)
		return -ENOMEM;
	location->extra[EXTRA_REFCOUNT]++;
	return 0;
}

void mosaic_location_drop(struct mosaic_locations *locations, mosaic_location_id id)
{
	struct mosaic_leaf *location = find(locations, id);
	if (location && !--location->extra[EXTRA_REFCOUNT])
		destroy(locations, location);
}

static bool has_room_for_ids(const struct mosaic_table *table)
{
	return table->leaf_bytes >= sizeof(struct mosaic_leaf) + MOSAIC_LOCATION_EXTRA_BYTES;
}

static bool is_vacant(const struct mosaic_leaf *leaf)
{
	for (unsigned i = 0; i < MOSAIC_LEAF_PAGES; i++)
		if (leaf->toc[i] != MOSAIC_CPFN_NONE)
			return false;
	return !leaf->extra[EXTRA_LOCATION_ID];
}

int mosaic_location_map(struct mosaic_locations *locations, struct mosaic_table *table,
			mosaic_vpn first, mosaic_location_id id)
{
	if (first % MOSAIC_LOCATION_PAGES || first >> MOSAIC_VPN_BITS || !has_room_for_ids(table))
		return -EINVAL;
	const struct mosaic_leaf *old = mosaic_table_find(table, first);
	if (old && !is_vacant(old))
		return -EEXIST;
	int error = mosaic_location_hold(locations, id);
	if (error)
		return error;
	struct mosaic_leaf *leaf = mosaic_table_ensure(table, first);
	if (!leaf) {
		mosaic_location_drop(locations, id);
		return -ENOMEM;
	}
	leaf->extra[EXTRA_LOCATION_ID] = id;
	return 0;
}

void mosaic_location_unmap(struct mosaic_locations *locations, struct mosaic_table *table,
			   mosaic_vpn vpn)
{
	mosaic_location_id id = mosaic_location_at(table, vpn);
	if (!id)
		return;
	mosaic_table_find(table, vpn)->extra[EXTRA_LOCATION_ID] = 0;
	mosaic_location_drop(locations, id);
}

mosaic_location_id mosaic_location_at(const struct mosaic_table *table, mosaic_vpn vpn)
{
	const struct mosaic_leaf *leaf = mosaic_table_find(table, vpn);
	return leaf && has_room_for_ids(table) ? (mosaic_location_id)leaf->extra[EXTRA_LOCATION_ID]
					       : 0;
}

const mosaic_cpfn *mosaic_location_toc(const struct mosaic_locations *locations,
				       mosaic_location_id id)
{
	const struct mosaic_leaf *location = find(locations, id);
	return location ? location->toc : NULL;
}

struct mosaic_page mosaic_location_page(const struct mosaic_locations *locations,
					mosaic_location_id id, uint64_t index)
{
	return (struct mosaic_page){locations->asid,
				    first_page(id) + index % MOSAIC_LOCATION_PAGES};
}

int mosaic_location_place(struct mosaic_locations *locations, mosaic_location_id id, uint64_t index,
			  mosaic_stamp stamp, struct mosaic_placement *placement)
{
	struct mosaic_leaf *location = find(locations, id);
	if (!location)
		return -ENOENT;
	mosaic_cpfn *cpfn = &location->toc[index % MOSAIC_LOCATION_PAGES];
	if (*cpfn != MOSAIC_CPFN_NONE)
		return -EEXIST;
	*placement = mosaic_pool_place(locations->pool, mosaic_location_page(locations, id, index),
				       stamp);
	if (placement->claim != MOSAIC_CLAIM_FREE)
		mosaic_location_evict(locations, placement->victim);
	*cpfn = placement->cpfn;
	return 0;
}

mosaic_location_id mosaic_location_evict(struct mosaic_locations *locations,
					 struct mosaic_page victim)
{
	if (victim.asid != locations->asid)
		return 0;
	mosaic_table_set(&locations->tocs, victim.vpn, MOSAIC_CPFN_NONE);
	return (mosaic_location_id)(victim.vpn / MOSAIC_LOCATION_PAGES);
}
