#include "engine/common/sharing.h"

#include "os/pagemap.h"
#include "os/proc.h"
#include "os/sys.h"
#include "space/page.h"

#include <string.h>

enum {
	// Fewer copies than this are not worth a review.
	NOISE_FAULTS = 64,
	// How many times its own cost must pass after a review.
	REST_OF_REVIEW = 50,
	// Less than this share of the budget may as well be written by each sharer.
	FILE_SHARE = 64,
};

// Most children execute another program at once, and then never pay for a review.
static const uint64_t first_review_ns = 100 * MILLISECONDS;

static const uint64_t check_interval_ns = 20 * MILLISECONDS;

// A child has joined the pool by then, unless the fork has failed. The links are kept this long
// after a fork in any case, since the next fork can use them.
static const uint64_t joining_ns = 1000 * MILLISECONDS;

// What one read of pagemap has shown.
struct exclusive {
	struct span span;
	uint8_t pages[PAGEMAP_PAGES];
};

static bool is_exclusive(struct exclusive *known, int pagemap, mosaic_vpn vpn)
{
	if (!span_has(known->span, vpn)) {
		known->span = (struct span){vpn, smaller(vpn + PAGEMAP_PAGES, VPN_LIMIT)};
		if (pagemap_read_exclusive(pagemap, vpn, span_pages(known->span), known->pages))
			memset(known->pages, true, sizeof known->pages);
	}
	return known->pages[vpn - known->span.first];
}

// An engine that maps files sees for itself when the program writes to one.
static bool may_be_copied(const struct space *space, const struct page *page)
{
	return page->state == PAGE_MAPPED &&
	       (page->anonymous || !space->locations.stays_shared_on_return);
}

// Unlinks the pages that are private now, or with `all` every page. It also gives a frame to each
// page that the fork found with no link.
static void review(struct sharing *sharing, struct space *space, bool all)
{
	uint64_t began = os_now_ns(), faults = proc_minor_faults(sharing->stat);
	struct exclusive known = {0};
	FOR_EACH_LEAF_PEEK(leaf, space)
	{
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			bool is_private =
				all ||
				(!leaf_is_linked(leaf, vpn)
					 ? leaf_residency(space, leaf, vpn) == RESIDENCY_SHARED
					 : may_be_copied(space, leaf_page(leaf, vpn)) &&
						   is_exclusive(&known, sharing->pagemap, vpn));
			if (is_private)
				page_unshare(space, vpn);
			// The parent may have had notices that it had yet to act on.
			else if (sharing->awaits_first_review && leaf_is_linked(leaf, vpn))
				page_follow_relatives(space, vpn);
		}
	}
	sharing->accounted_faults = faults;
	sharing->awaits_first_review = false;
	uint64_t now = os_now_ns();
	sharing->review_at = now + REST_OF_REVIEW * (now - began);
}

uint64_t sharing_possible_copies(const struct sharing *sharing, int stat)
{
	uint64_t accounted_faults = sharing->accounted_faults, faults = proc_minor_faults(stat);
	return faults - smaller(faults, accounted_faults);
}

static bool may_have_copies(const struct sharing *sharing)
{
	return sharing->awaits_first_review || sharing->stat < 0 ||
	       sharing_possible_copies(sharing, sharing->stat) >= NOISE_FAULTS;
}

void sharing_count_relatives(struct sharing *sharing, struct space *space, uint64_t now)
{
	// A child enters the family before it raises this count.
	uint32_t children = space->member->self->children;
	if (now > sharing->forked_at + joining_ns || children > sharing->forks)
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
	bool is_alone =
		loop_time->now > sharing->forked_at + joining_ns && !space->locations.relatives;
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
	return space->in_state[PAGE_MAPPED] >= space_frames(space) / FILE_SHARE;
}

// The relatives that still share those pages will count them again.
static void free_smallest_if_full(struct space *space)
{
	const struct location *smallest = space->locations.all;
	for (const struct location *location = smallest;
	     location < space->locations.all + LOCATIONS; location++) {
		if (!location->links)
			return;
		smallest = location->links < smallest->links ? location : smallest;
	}
	FOR_EACH_LEAF_PEEK(leaf, space)
	{
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			if (leaf_is_linked(leaf, vpn) && location_of(space, vpn) == smallest)
				page_unshare(space, vpn);
		}
	}
}

static void link_pages(struct space *space, struct location *location)
{
	FOR_EACH_LEAF_PEEK(leaf, space)
	{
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

// With no relatives a link says nothing, so the links of earlier forks serve again as they are.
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
