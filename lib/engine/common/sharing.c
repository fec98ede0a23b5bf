#include "engine/common/sharing.h"

#include "os/pagemap.h"
#include "os/proc.h"
#include "os/sys.h"
#include "space/page.h"

#include <string.h>

enum {
	// Fewer possible copies than this are not worth a walk of the whole page table.
	MIN_FAULTS_FOR_REVIEW = 64,
	// The pause after a review is this many times its duration, so reviews take 2% of the time.
	REVIEW_PAUSE_FACTOR = 50,
	// Shared pages below the budget divided by this may as well be written by each sharer.
	FILE_BUDGET_DIVISOR = 64,
};

// Most children execute another program at once, and then never pay for a review.
static const uint64_t first_review_ns = 100 * MILLISECONDS;

// Each check reads /proc/PID/stat, so checks are spaced out.
static const uint64_t check_interval_ns = 20 * MILLISECONDS;

// A child has joined the pool this long after its fork, unless the fork has failed. The links are
// kept this long in any case, since the next fork can use them.
static const uint64_t join_timeout_ns = 1000 * MILLISECONDS;

// The latest read of pagemap: for each page of `span`, whether only this process maps it.
struct pagemap_cache {
	struct span span;
	uint8_t pages[PAGEMAP_PAGES];
};

static bool is_exclusive(struct pagemap_cache *cache, int pagemap, mosaic_vpn vpn)
{
	if (!span_has(cache->span, vpn)) {
		cache->span = (struct span){vpn, smaller(vpn + PAGEMAP_PAGES, VPN_LIMIT)};
		if (pagemap_read_exclusive(pagemap, vpn, span_pages(cache->span), cache->pages))
			memset(cache->pages, true, sizeof cache->pages);
	}
	return cache->pages[vpn - cache->span.first];
}

// A page of the backing file is left out: the file engine sees for itself when one is written.
static bool may_be_copied(const struct space *space, const struct page *page)
{
	return page->state == PAGE_MAPPED &&
	       (page->anonymous || !space->locations.stays_shared_on_return);
}

// Unlinks the pages that are private now, or with `all` every page. Also gives a frame to each
// inherited page that has no link.
static void review(struct sharing *sharing, struct space *space, bool all)
{
	uint64_t began = os_now_ns(), faults = proc_minor_faults(sharing->stat);
	struct pagemap_cache cache = {0};
	FOR_EACH_LEAF_PEEK(leaf, space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			bool is_private =
				all ||
				(!leaf_is_linked(leaf, vpn)
					 ? leaf_residency(space, leaf, vpn) == RESIDENCY_SHARED
					 : may_be_copied(space, leaf_page(leaf, vpn)) &&
						   is_exclusive(&cache, sharing->pagemap, vpn));
			if (is_private)
				page_unshare(space, vpn);
			// At the fork, the parent may have had notices still to act on.
			else if (sharing->awaits_first_review && leaf_is_linked(leaf, vpn))
				page_follow_relatives(space, vpn);
		}
	}
	sharing->accounted_faults = faults;
	sharing->awaits_first_review = false;
	uint64_t now = os_now_ns();
	sharing->review_at = now + REVIEW_PAUSE_FACTOR * (now - began);
}

uint64_t sharing_possible_copies(const struct sharing *sharing, int stat)
{
	uint64_t accounted_faults = sharing->accounted_faults, faults = proc_minor_faults(stat);
	return faults - smaller(faults, accounted_faults);
}

static bool may_have_copies(const struct sharing *sharing)
{
	return sharing->awaits_first_review || sharing->stat < 0 ||
	       sharing_possible_copies(sharing, sharing->stat) >= MIN_FAULTS_FOR_REVIEW;
}

void sharing_count_relatives(struct sharing *sharing, struct space *space, uint64_t now)
{
	// A child enters the family before it raises its parent's count, so none is missed.
	uint32_t children = family_count_children(space->member);
	if (now > sharing->forked_at + join_timeout_ns || children > sharing->forks)
		sharing->forks = children;
	space->locations.relatives =
		family_count_relatives(space->member) + (sharing->forks - children);
}

bool sharing_step(struct sharing *sharing, struct space *space, struct loop_time *loop_time,
		  bool under_pressure)
{
	if ((!space->locations.links && !sharing->awaits_first_review) ||
	    (!under_pressure && loop_time->now < larger(sharing->check_at, sharing->review_at)))
		return false;
	sharing->check_at = loop_time->now + check_interval_ns;
	sharing_count_relatives(sharing, space, loop_time->now);
	bool is_alone = loop_time->now > sharing->forked_at + join_timeout_ns &&
			!space->locations.relatives;
	if (!is_alone && !may_have_copies(sharing))
		return false;
	review(sharing, space, is_alone);
	return true;
}

static uint64_t linkable_pages(const struct space *space)
{
	const uint64_t *in_state = space->in_state;
	return in_state[PAGE_MAPPED] + in_state[PAGE_PARKED] - space->by_residency[RESIDENCY_KEPT] +
	       (space->locations.stays_shared_on_return ? in_state[PAGE_SWAPPED] : 0);
}

bool sharing_wants_file(const struct space *space)
{
	return space->in_state[PAGE_MAPPED] >= space_frames(space) / FILE_BUDGET_DIVISOR;
}

// If every location is in use, frees the one with the fewest links. Its pages are then counted
// twice: here, and by the relatives that still share them.
static void free_smallest_if_full(struct space *space)
{
	const struct location *smallest = space->locations.all;
	for (const struct location *location = smallest;
	     location < space->locations.all + LOCATIONS; location++) {
		if (!location->links)
			return;
		smallest = location->links < smallest->links ? location : smallest;
	}
	FOR_EACH_LEAF_PEEK(leaf, space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			if (leaf_is_linked(leaf, vpn) && location_of(space, vpn) == smallest)
				page_unshare(space, vpn);
		}
	}
}

static void link_pages(struct space *space, struct location *location)
{
	FOR_EACH_LEAF_PEEK(leaf, space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			enum page_residency residency = leaf_residency(space, leaf, vpn);
			bool is_linkable =
				residency == RESIDENCY_NONE
					? space->locations.stays_shared_on_return &&
						  leaf_page(leaf, vpn)->state == PAGE_SWAPPED
					: residency != RESIDENCY_KEPT;
			if (is_linkable && !leaf_is_linked(leaf, vpn) &&
			    !page_link(space, vpn, location))
				return;
		}
	}
}

// With no relatives, this process holds the frame of every linked page, copied or not. So the links
// of earlier forks serve again without a review.
void sharing_before_fork(struct sharing *sharing, struct space *space, int file, uint64_t now)
{
	sharing_count_relatives(sharing, space, now);
	bool shares = space->locations.links && space->locations.relatives;
	if (sharing->awaits_first_review || (shares && may_have_copies(sharing)))
		review(sharing, space, false);
	else if (!shares)
		sharing->accounted_faults = proc_minor_faults(sharing->stat);
	sharing->forked_at = now;
	sharing->forks++;
	space->locations.relatives++;
	sharing->check_at = now + first_review_ns;
	if (linkable_pages(space) > space->locations.links) {
		free_smallest_if_full(space);
		struct location *location = location_create(
			space, linkable_pages(space) - space->locations.links, file);
		if (location)
			link_pages(space, location);
		if (location && !location->links)
			location_free(location);
	}
	locations_count_fork(&space->locations, space->epoch);
	sharing->ticket = family_before_fork(space->member);
}

void sharing_in_child(struct sharing *sharing, struct space *space, uint64_t now)
{
	family_join(space->member, sharing->ticket);
	sharing->awaits_first_review = true;
	sharing->forks = 0;
	sharing_count_relatives(sharing, space, now);
	sharing->accounted_faults = sharing->review_at = 0;
	sharing->check_at = now + first_review_ns;
}
