#include "pager.h"

#include "policy/age.h"
#include "policy/fault_readahead.h"
#include "policy/prefetch.h"
#include "policy/victims.h"
#include "share/budget.h"
#include "share/levels.h"
#include "share/liveness.h"
#include "space/page.h"

#include <errno.h>
#include <stdlib.h>

// Time passes only in faults, and decides only when a batch of victims that is not full goes.
static const uint64_t time_per_fault_ns = 40 * MICROSECONDS;

// What the store would find in a page's bytes.
struct contents {
	bool exists : 1; // The bytes are not all zeros.
	bool dirty : 1;	 // The page has been written to since it was last evicted.
	bool unused : 1; // The page was read from swap, and has not been touched since.
	bool mapped : 1; // The page is PAGE_MAPPED; this is quicker than asking the space.
};

struct pager {
	struct pager_settings settings;
	struct share share;
	struct membership member;
	struct space space;
	struct loop_time loop_time;
	struct age age;
	struct fault_readahead ahead;
	struct prefetch prefetch;
	struct victims victims;
	struct contents *contents;
	struct costs costs;
};

static void map(struct pager *pager, mosaic_vpn vpn)
{
	page_mapped(&pager->space, vpn);
	pager->contents[vpn].mapped = true;
}

static void park(struct pager *pager, struct span span)
{
	FOR_EACH_PAGE(vpn, span) {
		if (pager->contents[vpn].mapped)
			page_parked(&pager->space, vpn, 0);
		pager->contents[vpn].mapped = false;
	}
}

static void read_page(struct pager *pager, mosaic_vpn vpn)
{
	pager->costs.reads++;
	pager->contents[vpn].unused = true;
	page_reading(&pager->space, vpn, 0);
	if (page_find(&pager->space, vpn)->marker)
		page_parked(&pager->space, vpn, 0);
	else
		map(pager, vpn);
}

// Brings in those pages of `span` that are in `state`.
static void bring(struct pager *pager, struct span span, enum page_state state)
{
	FOR_EACH_PAGE(vpn, span) {
		if (page_state(&pager->space, vpn) != state)
			continue;
		if (state == PAGE_SWAPPED)
			read_page(pager, vpn);
		else
			map(pager, vpn);
	}
}

static void discard(struct pager *pager, mosaic_vpn vpn)
{
	pager->contents[vpn] = (struct contents){0};
	if (page_state(&pager->space, vpn) == PAGE_ABSENT)
		return;
	page_clear(&pager->space, vpn);
	leaf_free_if_unused(&pager->space, leaf_find(&pager->space, vpn));
}

static bool read_ahead(struct pager *pager)
{
	struct fault_readahead *ahead = &pager->ahead;
	struct space *space = &pager->space;
	bool any = false;
	for (struct stream *stream = NULL; (stream = fault_readahead_due(ahead, space, stream));
	     any = true) {
		fault_readahead_plan(ahead, space, stream, UINT32_MAX);
		for (struct readahead_run run;
		     run = fault_readahead_next(ahead, space, stream), !span_empty(run.span);)
			bring(pager, run.span, run.state);
		for (struct span run;
		     run = fault_readahead_drop_behind(stream, space), !span_empty(run);)
			park(pager, run);
	}
	return any;
}

static bool evict(struct pager *pager)
{
	struct victims *victims = &pager->victims;
	if (!victims_due(victims, &pager->space, &pager->loop_time, pager->settings.sees_all))
		return false;
	victims_choose(victims, &pager->space, true);
	for (unsigned i = 0; i < victims->count; i++) {
		mosaic_vpn vpn = victims->vpns[i];
		struct contents *contents = &pager->contents[vpn];
		if (!contents->exists) {
			discard(pager, vpn);
			continue;
		}
		park(pager, (struct span){vpn, vpn + 1});
		page_swapped(&pager->space, vpn);
		pager->costs.writes += contents->dirty;
		pager->costs.unused += contents->unused;
		*contents = (struct contents){.exists = true};
	}
	return true;
}

static bool age(struct pager *pager)
{
	if (pager->settings.sees_all || !age_begin(&pager->age, &pager->space, true))
		return false;
	for (struct span run; run = age_next(&pager->age, &pager->space), !span_empty(run);) {
		park(pager, run);
		age_parked(&pager->age, &pager->space, run);
	}
	return true;
}

static void bring_around(struct pager *pager, mosaic_vpn vpn)
{
	struct space *space = &pager->space;
	struct prefetch *prefetch = &pager->prefetch;
	enum fault_pattern pattern = fault_readahead_observe(&pager->ahead, space, vpn);
	if (page_state(space, vpn) == PAGE_ABSENT && pattern != PATTERN_SKIPPING)
		bring(pager, fault_readahead_zero_fill(space, vpn), PAGE_ABSENT);
	prefetch_plan(prefetch, space, vpn, pattern == PATTERN_STREAM, UINT32_MAX);
	for (unsigned i = 0; i < prefetch->count; i++)
		bring(pager, prefetch->runs[i].span, prefetch->runs[i].state);
}

static void fault(struct pager *pager, mosaic_vpn vpn)
{
	struct space *space = &pager->space;
	enum page_state state = page_state(space, vpn);
	pager->loop_time = loop_time_at(pager->loop_time.now + time_per_fault_ns);
	pager->costs.first_faults += state == PAGE_ABSENT;
	pager->costs.parked_faults += state == PAGE_PARKED;
	pager->costs.read_faults += state == PAGE_SWAPPED;
	if (pager->settings.read_ahead)
		bring_around(pager, vpn);
	bring(pager, (struct span){vpn, vpn + 1}, state);
}

static void do_maintenance(struct pager *pager)
{
	for (bool any = true; any;) {
		any = read_ahead(pager);
		any |= evict(pager);
		any |= age(pager);
		space_publish(&pager->space);
	}
}

static void play(struct pager *pager, struct event event)
{
	struct contents *contents = &pager->contents[event.page];
	if (event.kind == EVENT_DISCARD) {
		discard(pager, event.page);
		return;
	}
	bool faults = !contents->mapped;
	if (faults)
		fault(pager, event.page);
	else if (pager->settings.sees_all)
		page_refresh(&pager->space, event.page);
	contents->exists = true;
	contents->unused = false;
	contents->dirty |= event.kind == EVENT_WRITE;
	if (faults)
		do_maintenance(pager);
}

int pager_make_pool(struct share *share, const struct pager_settings *settings)
{
	int error =
		share_create(share, &(struct share_settings){.budget_bytes = settings->budget_bytes,
							     .hash = settings->hash,
							     .stamps = settings->stamps});
	if (error)
		return error;
	share->header->pool.seed = share->levels.first.seed = settings->seed;
	levels_init(&share->levels);
	share->pool = share_present_pool(share);
	return 0;
}

struct membership pager_add_member(struct share *share)
{
	uint32_t index = share->header->member_slots_used++;
	struct share_member *self = &share->members[index];
	self->liveness |= 1;
	share_enroll(share, self);
	return (struct membership){.share = share,
				   .self = self,
				   .asid = liveness_asid(self->liveness, index),
				   .wakeup_socket = -1};
}

int pager_play(const struct tape *tape, const struct pager_settings *settings, struct costs *costs)
{
	static struct pager pager;
	pager = (struct pager){.settings = *settings};
	int error = pager_make_pool(&pager.share, settings);
	if (error)
		return error;
	pager.member = pager_add_member(&pager.share);
	space_init(&pager.space, &pager.member);
	pager.contents = calloc(tape_pages(tape) + 1, sizeof *pager.contents);
	error = pager.contents
			? ranges_set(&pager.space.ranges, (struct span){0, tape_pages(tape)}, 0)
			: -ENOMEM;
	for (size_t i = 0; !error && i < tape->count; i++)
		play(&pager, tape->events[i]);
	*costs = pager.costs;
	free(pager.contents);
	space_finish(&pager.space);
	share_detach(&pager.share);
	return error;
}
