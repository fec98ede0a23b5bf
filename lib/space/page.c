#include "space/page.h"

#include "os/sys.h"
#include "share/message.h"

// Adds `page` to the counts of shared pages if `sign` is 1, and takes it out if `sign` is -1.
static void count_shared(struct space *space, const struct page *page, int64_t sign)
{
	if (page->residency != RESIDENCY_SHARED)
		return;
	space->shared.mapped += sign * (page->state == PAGE_MAPPED);
	space->shared.anonymous += sign * page->anonymous;
}

void page_set_anonymous(struct space *space, struct page *page, bool anonymous)
{
	count_shared(space, page, -1);
	space->anonymous += anonymous - page->anonymous;
	page->anonymous = anonymous;
	count_shared(space, page, 1);
}

static void set_state(struct space *space, struct page *page, enum page_state state)
{
	if (state != PAGE_MAPPED)
		page_set_anonymous(space, page, false);
	count_shared(space, page, -1);
	space->in_state[page->state]--;
	space->in_state[state]++;
	page->state = state;
	count_shared(space, page, 1);
}

static void set_residency(struct space *space, struct page *page, enum page_residency residency)
{
	count_shared(space, page, -1);
	space->by_residency[page->residency]--;
	space->by_residency[residency]++;
	page->residency = residency;
	count_shared(space, page, 1);
}

static void set_shared_away(struct space *space, mosaic_vpn vpn, bool is_shared)
{
	if (!is_shared && !space->shared.away)
		return;
	uint64_t *bits = &leaf_pages(leaf_find(space, vpn))->shared_away;
	uint64_t bit = UINT64_C(1) << vpn % MOSAIC_LEAF_PAGES;
	space->shared.away += is_shared - !!(*bits & bit);
	*bits = is_shared ? *bits | bit : *bits & ~bit;
}

// Makes a page this process's own. If this process was evicting the page as its owner, the
// relatives evict theirs too.
static void end_sharing(struct space *space, mosaic_vpn vpn)
{
	set_shared_away(space, vpn, false);
	if (!space->locations.links)
		return;
	location_give_up(space, vpn,
			 page_find(space, vpn)->residency == RESIDENCY_LEAVING ? OWNER_EVICTED
									       : OWNER_NONE);
	location_unlink(space, vpn);
}

// Updates the sharing of a page that was away and is coming back.
static void note_return(struct space *space, mosaic_vpn vpn)
{
	set_shared_away(space, vpn, false);
	if (!space->locations.stays_shared_on_return && space->locations.links) {
		location_give_up(space, vpn, OWNER_NONE);
		location_unlink(space, vpn);
	}
}

// Whether an ancestor has migrated this anonymous page to its file. The ancestor then maps the
// file's page, and shares this one no longer.
static bool is_superseded_by_copy(struct space *space, mosaic_vpn vpn)
{
	return location_find_copy(space, vpn) && leaf_page(leaf_peek(space, vpn), vpn)->anonymous;
}

static struct mosaic_page own_page(const struct space *space, mosaic_vpn vpn)
{
	return (struct mosaic_page){space->member->asid, vpn};
}

static mosaic_cpfn *cpfn_of(struct space *space, mosaic_vpn vpn)
{
	return &leaf_find(space, vpn)->toc[vpn % MOSAIC_LEAF_PAGES];
}

static void set_cpfn(struct space *space, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	*cpfn_of(space, vpn) = cpfn;
	if (space->listener)
		space->listener(space->listener_context, vpn, cpfn);
}

static mosaic_pfn decode(struct space *space, mosaic_vpn vpn)
{
	return mosaic_pool_decode(space->pool, own_page(space, vpn), *cpfn_of(space, vpn));
}

// Sets a page's residency, after releasing its frame if it has one.
static void change_residency(struct space *space, mosaic_vpn vpn, enum page_residency residency)
{
	struct page *page = page_find(space, vpn);
	if (page->residency == RESIDENCY_FRAME) {
		mosaic_pool_release(space->pool, decode(space, vpn), own_page(space, vpn));
		set_cpfn(space, vpn, MOSAIC_CPFN_NONE);
	}
	set_residency(space, page, residency);
}

void page_queue(struct space *space, mosaic_vpn vpn)
{
	must(os_grow(&space->leaving.vpns, &space->leaving.bytes,
		     (space->leaving.count + 1) * sizeof vpn),
	     "cannot queue a page for eviction");
	space->leaving.vpns[space->leaving.count++] = vpn;
}

void page_start_leaving(struct space *space, mosaic_vpn vpn)
{
	change_residency(space, vpn, RESIDENCY_LEAVING);
	page_queue(space, vpn);
}

bool page_holds_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn *pfn)
{
	const struct page *page = page_find(space, vpn);
	if (!page || page->residency != RESIDENCY_FRAME)
		return false;
	*pfn = decode(space, vpn);
	return mosaic_pool_holds(space->pool, *pfn, own_page(space, vpn));
}

bool page_check_frame(struct space *space, mosaic_vpn vpn, mosaic_pfn *pfn)
{
	if (page_holds_frame(space, vpn, pfn))
		return true;
	const struct page *page = page_find(space, vpn);
	if (page && page->residency == RESIDENCY_FRAME)
		page_start_leaving(space, vpn);
	reserve_check(space, vpn);
	return false;
}

void page_note_placement(struct space *space, const struct mosaic_placement *placement)
{
	space->placements++;
	if (placement->claim == MOSAIC_CLAIM_FREE)
		return;
	member_count(space->member, COUNT_CONFLICTS, placement->claim == MOSAIC_CLAIM_CONFLICT);
	mosaic_pfn lost;
	if (placement->victim.asid == space->member->asid)
		page_check_frame(space, placement->victim.vpn, &lost);
	else if (member_notify(space->member, placement->victim))
		member_set_add(&space->notified, placement->victim.asid % SHARE_MEMBERS);
}

// Takes a frame with `stamp` for a page that has none. If a relative owns the page, renews the
// relative's frame instead.
static void place(struct space *space, mosaic_vpn vpn, mosaic_stamp stamp)
{
	if (is_superseded_by_copy(space, vpn))
		end_sharing(space, vpn);
	if (!location_claim(space, vpn)) {
		set_residency(space, page_find(space, vpn), RESIDENCY_SHARED);
		location_touch(space, vpn, stamp);
		return;
	}
	struct mosaic_placement placement = member_place(space->member, vpn, stamp);
	location_set_frame(space, vpn, placement.pfn);
	set_cpfn(space, vpn, placement.cpfn);
	set_residency(space, page_find(space, vpn), RESIDENCY_FRAME);
	page_note_placement(space, &placement);
}

void page_follow_budget(struct space *space, mosaic_vpn vpn, struct share_move *move)
{
	mosaic_stamp stamp;
	enum follow_action action = share_follow_page(space->share, move, own_page(space, vpn),
						      *cpfn_of(space, vpn), &stamp);
	if (action == FOLLOW_KEEP)
		return;
	set_cpfn(space, vpn, MOSAIC_CPFN_NONE);
	set_residency(space, page_find(space, vpn), RESIDENCY_NONE);
	if (action == FOLLOW_PLACE)
		place(space, vpn, stamp);
	else
		page_start_leaving(space, vpn);
}

void page_refresh(struct space *space, mosaic_vpn vpn)
{
	mosaic_stamp stamp = mosaic_pool_tick(space->pool, 1);
	mosaic_pfn pfn;
	if (page_check_frame(space, vpn, &pfn))
		mosaic_pool_touch(space->pool, pfn, stamp);
	else
		place(space, vpn, stamp);
	leaf_join_ring(space, leaf_find(space, vpn), stamp);
}

void page_demote(struct space *space, mosaic_vpn vpn)
{
	mosaic_pfn pfn;
	if (!page_check_frame(space, vpn, &pfn))
		return;
	mosaic_pool_touch(space->pool, pfn, MOSAIC_STAMP_OLDEST);
	page_find(space, vpn)->demoted = true;
	leaf_join_ring(space, leaf_find(space, vpn), MOSAIC_STAMP_OLDEST);
}

static bool must_keep(struct space *space, mosaic_vpn vpn)
{
	const struct range *range = ranges_find(&space->ranges, vpn);
	return page_find(space, vpn)->pinned || (range && range->attributes & RANGE_KEPT);
}

static void keep(struct space *space, mosaic_vpn vpn)
{
	change_residency(space, vpn, RESIDENCY_KEPT);
	end_sharing(space, vpn);
}

void page_mapped(struct space *space, mosaic_vpn vpn)
{
	struct page *page = page_ensure(space, vpn);
	if (page->state != PAGE_MAPPED)
		note_return(space, vpn);
	bool keeps_stamp = page->keeps_stamp;
	if (page->state == PAGE_PARKED && !keeps_stamp)
		page->history |= 1;
	set_state(space, page, PAGE_MAPPED);
	page->untouched = page->saved = page->marker = page->keeps_stamp = false;
	page->demoted &= keeps_stamp;
	page->failures = 0;
	if (!keeps_stamp)
		page->era = space_era(space);
	mosaic_pfn pfn;
	if (must_keep(space, vpn))
		keep(space, vpn);
	else if (keeps_stamp && page_check_frame(space, vpn, &pfn))
		leaf_join_ring(space, leaf_find(space, vpn), mosaic_pool_stamp(space->pool, pfn));
	else
		page_refresh(space, vpn);
}

void page_parked(struct space *space, mosaic_vpn vpn, uint32_t staging_slot)
{
	struct page *page = page_find(space, vpn);
	if (page->state == PAGE_READING) {
		note_return(space, vpn);
		page_refresh(space, vpn);
	}
	set_state(space, page, PAGE_PARKED);
	page->staging_slot = staging_slot;
	if (!page->keeps_stamp)
		page->history <<= 1;
}

void page_swapped(struct space *space, mosaic_vpn vpn)
{
	struct page *page = page_find(space, vpn);
	if (space->locations.links) {
		set_shared_away(space, vpn, location_owner(space, vpn) != OWNER_SELF);
		location_give_up(space, vpn, OWNER_EVICTED);
		if (!space->locations.stays_shared_on_return)
			location_unlink(space, vpn);
	}
	change_residency(space, vpn, RESIDENCY_NONE);
	set_state(space, page, PAGE_SWAPPED);
	page->lru_refaults = space->lru_refaults;
	page->saved = page->drop_behind = page->keeps_stamp = false;
	page->history = 0;
}

void page_reading(struct space *space, mosaic_vpn vpn, uint32_t read)
{
	struct page *page = page_find(space, vpn);
	set_state(space, page, PAGE_READING);
	page->read = read;
}

void page_cancel_read(struct space *space, mosaic_vpn vpn)
{
	struct page *page = page_find(space, vpn);
	set_state(space, page, PAGE_SWAPPED);
	page->marker = page->drop_behind = page->demoted = false;
}

void page_clear(struct space *space, mosaic_vpn vpn)
{
	struct page *page = page_find(space, vpn);
	if (page->residency == RESIDENCY_FRAME)
		change_residency(space, vpn, RESIDENCY_NONE);
	end_sharing(space, vpn);
	change_residency(space, vpn, RESIDENCY_NONE);
	set_state(space, page, PAGE_ABSENT);
	*page = (struct page){0};
}

void page_move(struct space *space, mosaic_vpn from, mosaic_vpn to)
{
	struct page *source = page_find(space, from);
	if (source->state == PAGE_READING)
		page_cancel_read(space, from);

	// The frames that a page may hold depend on its address.
	change_residency(space, from, RESIDENCY_NONE);
	end_sharing(space, from);
	struct page *target = page_ensure(space, to);
	*target = *source;
	*source = (struct page){0};
	target->history = 0;
	if (target->state == PAGE_MAPPED)
		page_mapped(space, to);
	else if (target->state == PAGE_PARKED)
		page_refresh(space, to);
}

void page_to_overflow(struct space *space, mosaic_vpn vpn)
{
	change_residency(space, vpn, RESIDENCY_OVERFLOW);
	leaf_pages(leaf_find(space, vpn))->may_have_overflow = true;
}

void page_retry(struct space *space, mosaic_vpn vpn, bool claims)
{
	if (page_state(space, vpn) == PAGE_MAPPED && must_keep(space, vpn))
		keep(space, vpn);
	else if (claims ||
		 mosaic_pool_choose(space->pool, own_page(space, vpn)).claim == MOSAIC_CLAIM_FREE)
		page_refresh(space, vpn);
	else
		page_start_leaving(space, vpn);
}

void page_update_kept(struct space *space, mosaic_vpn vpn)
{
	struct page *page = page_find(space, vpn);
	if (page->state == PAGE_MAPPED &&
	    must_keep(space, vpn) != (page->residency == RESIDENCY_KEPT))
		page_mapped(space, vpn);
}

bool page_link(struct space *space, mosaic_vpn vpn, struct location *location)
{
	if (!location_link(space, vpn, location))
		return false;
	if (page_find(space, vpn)->residency == RESIDENCY_FRAME)
		location_set_frame(space, vpn, decode(space, vpn));
	return true;
}

void page_unshare(struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	if (!page)
		return;
	end_sharing(space, vpn);
	if (page->residency == RESIDENCY_SHARED)
		page_retry(space, vpn, true);
}

void page_share_again(struct space *space, mosaic_vpn vpn)
{
	enum location_owner owner = location_owner(space, vpn);
	if (owner == OWNER_RELATIVE)
		change_residency(space, vpn, RESIDENCY_SHARED);
	else if (owner != OWNER_EVICTED)
		page_refresh(space, vpn);
}

void page_follow_relatives(struct space *space, mosaic_vpn vpn)
{
	if (!location_of(space, vpn))
		return;
	enum page_residency residency = leaf_residency(space, leaf_peek(space, vpn), vpn);
	enum location_owner owner = location_owner(space, vpn);
	if (residency == RESIDENCY_NONE && owner == OWNER_RELATIVE)
		set_shared_away(space, vpn, true);
	if (residency != RESIDENCY_SHARED && residency != RESIDENCY_FRAME)
		return;
	if (owner == OWNER_EVICTED || is_superseded_by_copy(space, vpn))
		page_start_leaving(space, vpn);
	else if (owner == OWNER_NONE)
		page_refresh(space, vpn);
}
