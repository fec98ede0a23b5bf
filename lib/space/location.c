#include "space/location.h"

#include "os/sys.h"
#include "share/family.h"
#include "space/leaf.h"

// A link has the location's number plus one in its low bits, and the index of the entry above
// those. 0 is no link.
enum { NUMBER_BITS = 7, MAX_ENTRIES = 1 << (32 - NUMBER_BITS) };

_Static_assert(LOCATIONS < 1 << NUMBER_BITS, "a link can name every location");

// An entry's `owner` is an ASID or one of these. A zeroed entry names the maker, so that making a
// location need not touch its memory.
enum { BY_MAKER = 0, BY_NOBODY = 1 << MOSAIC_ASID_BITS, BY_NOBODY_EVICTED };

// Ordering. `owner` is sequentially consistent: a sharer that changes it then looks for relatives,
// while a new child becomes a relative and then reads it. An evictor's `hint` is stored before
// that, and so is released by it. A frame's `hint` is relaxed, since the pool confirms it before
// any use.
struct location_entry {
	_Atomic uint32_t owner;
	// The owner's frame or, once the page is evicted, the ASID that evicted it. That process
	// counts the page as swapped until another brings the page back. The hint may be stale.
	_Atomic uint32_t hint;
};

// A page's link, decoded. `location` is NULL if the page has no link.
struct link {
	struct location *location;
	struct location_entry *entry;
	struct location_copy *copy;
};

static uint32_t *link_word(struct space *space, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = leaf_peek(space, vpn);
	return leaf && leaf_pages(leaf)->links ? &leaf_pages(leaf)->links[vpn - leaf->first] : NULL;
}

static struct link link_of(struct space *space, mosaic_vpn vpn)
{
	const uint32_t *word = space->locations.links ? link_word(space, vpn) : NULL;
	if (!word || !*word)
		return (struct link){0};
	struct location *location = &space->locations.all[*word % (1 << NUMBER_BITS) - 1];
	uint32_t index = *word >> NUMBER_BITS;
	return (struct link){location, &location->entries[index], &location->copies[index]};
}

const struct location *location_of(struct space *space, mosaic_vpn vpn)
{
	return link_of(space, vpn).location;
}

static mosaic_asid asid_of(struct link link, uint32_t owner)
{
	return owner == BY_MAKER ? link.location->maker : owner;
}

static enum location_owner classify(const struct space *space, struct link link, uint32_t owner)
{
	if (owner >= BY_NOBODY)
		return owner == BY_NOBODY ? OWNER_NONE : OWNER_EVICTED;
	mosaic_asid asid = asid_of(link, owner);
	if (asid == space->member->asid)
		return OWNER_SELF;
	return member_find(space->member, asid) ? OWNER_RELATIVE : OWNER_NONE;
}

enum location_owner location_owner(struct space *space, mosaic_vpn vpn)
{
	struct link link = link_of(space, vpn);
	return link.location ? classify(space, link, link.entry->owner) : OWNER_SELF;
}

bool location_claim(struct space *space, mosaic_vpn vpn)
{
	struct link link = link_of(space, vpn);
	if (!link.location)
		return true;
	for (uint32_t seen = link.entry->owner;;) {
		enum location_owner owner = classify(space, link, seen);
		if (owner == OWNER_SELF || owner == OWNER_RELATIVE)
			return owner == OWNER_SELF;
		family_become_owner(space->member);
		mosaic_asid evictor = link.entry->hint;
		if (!atomic_compare_exchange_strong(&link.entry->owner, &seen, space->member->asid))
			continue;
		if (owner == OWNER_EVICTED && evictor != space->member->asid)
			member_notify(space->member, (struct mosaic_page){evictor, vpn});
		return true;
	}
}

static void notify_relatives(struct space *space, mosaic_vpn vpn)
{
	family_note_change(space->member);
	for (struct share_member *relative = NULL;
	     (relative = family_next(space->share, space->member->self, relative));) {
		member_post_notice(relative, vpn);
		member_set_add(&space->notified, space_member_index(space, relative));
	}
}

void location_give_up(struct space *space, mosaic_vpn vpn, enum location_owner next)
{
	struct link link = link_of(space, vpn);
	if (!link.location || classify(space, link, link.entry->owner) != OWNER_SELF)
		return;
	// A relative may take a frame at once and then sum all members' gauges, so this one must be
	// current.
	member_gauge(space->member, GAUGE_FRAMED, space_frames_held(space));
	link.entry->hint = space->member->asid;
	link.entry->owner = next == OWNER_EVICTED ? BY_NOBODY_EVICTED : BY_NOBODY;
	notify_relatives(space, vpn);
}

void location_unlink(struct space *space, mosaic_vpn vpn)
{
	struct location *location = link_of(space, vpn).location;
	if (!location)
		return;
	*link_word(space, vpn) = 0;
	space->locations.links--;
	if (!--location->links)
		location_free(location);
}

void location_set_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn pfn)
{
	struct link link = link_of(space, vpn);
	if (link.location)
		atomic_store_explicit(&link.entry->hint, (uint32_t)pfn, memory_order_relaxed);
}

void location_touch(struct space *space, mosaic_vpn vpn, mosaic_stamp stamp)
{
	struct link link = link_of(space, vpn);
	if (!link.location)
		return;
	mosaic_pfn pfn = atomic_load_explicit(&link.entry->hint, memory_order_relaxed);
	struct mosaic_page page = {asid_of(link, link.entry->owner), vpn};
	if (page.asid < BY_NOBODY && pfn < mosaic_pool_frames(space->pool) &&
	    mosaic_pool_holds(space->pool, pfn, page))
		mosaic_pool_touch(space->pool, pfn, stamp);
}

bool location_may_publish(struct space *space, mosaic_vpn vpn)
{
	struct link link = link_of(space, vpn);
	return link.location && link.location->epoch == space->epoch &&
	       link.location->file != LOCATION_NO_FILE && !link.copy->fork;
}

void location_publish(struct space *space, mosaic_vpn vpn, struct page_copy copy, uint8_t before,
		      uint8_t after)
{
	struct link link = link_of(space, vpn);
	if (!link.location)
		return;
	link.copy->copy = copy;
	link.copy->before = before;
	link.copy->after = after;
	// This store releases the fields above, and the load in location_find_copy acquires them.
	link.copy->fork = link.location->fork;
	*link.location->has_copies = true;
	notify_relatives(space, vpn);
}

// `has_copies` is tested first because reading `copies` would make the kernel allocate their
// memory.
const struct location_copy *location_find_copy(struct space *space, mosaic_vpn vpn)
{
	struct link link = link_of(space, vpn);
	return link.location && link.location->epoch != space->epoch &&
			       *link.location->has_copies && link.copy->fork >= link.location->fork
		       ? link.copy
		       : NULL;
}

static size_t bytes_for(uint32_t size)
{
	return size * (sizeof(struct location_entry) + sizeof(struct location_copy)) +
	       sizeof(_Atomic bool);
}

struct location *location_create(struct space *space, uint64_t pages, int file)
{
	struct location *location = space->locations.all;
	while (location < space->locations.all + LOCATIONS && location->entries)
		location++;
	uint32_t size = (uint32_t)smaller(pages, MAX_ENTRIES);
	struct location_entry *entries =
		location < space->locations.all + LOCATIONS ? os_map_shared(bytes_for(size)) : NULL;
	if (!entries)
		return NULL;
	family_become_owner(space->member);
	struct location_copy *copies = (struct location_copy *)(entries + size);
	*location = (struct location){entries,
				      copies,
				      (_Atomic bool *)(copies + size),
				      size,
				      .maker = space->member->asid,
				      .epoch = space->epoch,
				      .file = file};
	return location;
}

bool location_link(struct space *space, mosaic_vpn vpn, struct location *location)
{
	uint32_t *links = leaf_ensure_links(space, leaf_find(space, vpn));
	if (!links || location->used == location->size)
		return false;
	uint32_t index = location->used++;
	links[vpn % MOSAIC_LEAF_PAGES] =
		index << NUMBER_BITS | (uint32_t)(location - space->locations.all + 1);
	location->links++;
	space->locations.links++;
	if (page_find(space, vpn)->residency == RESIDENCY_NONE)
		location->entries[index] =
			(struct location_entry){BY_NOBODY_EVICTED, location->maker};
	return true;
}

void location_free(struct location *location)
{
	os_unmap(location->entries, bytes_for(location->size));
	*location = (struct location){0};
}

void locations_count_fork(struct locations *locations, uint32_t epoch)
{
	for (int i = 0; i < LOCATIONS; i++)
		locations->all[i].fork +=
			locations->all[i].entries && locations->all[i].epoch == epoch;
}

bool locations_use_file(const struct locations *locations, int file)
{
	for (int i = 0; locations->links && i < LOCATIONS; i++) {
		if (locations->all[i].entries && locations->all[i].file == file)
			return true;
	}
	return false;
}

void locations_finish(struct locations *locations)
{
	for (int i = 0; i < LOCATIONS; i++) {
		if (locations->all[i].entries)
			location_free(&locations->all[i]);
	}
	locations->links = 0;
}
