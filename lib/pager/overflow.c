#include "pager/overflow.h"

#include "pager/state.h"

enum { LEAVES_PER_STEP = 256, MAX_LEAVING = 128, BUSY_CHILD_PLACEMENTS = 512 };

// Most children execute another program at once, and their copy of memory is then never paid for.
static const uint64_t fork_grace_ns = 100 * MILLISECONDS;
static const uint64_t min_delay_ns = 5 * MILLISECONDS, max_delay_ns = 200 * MILLISECONDS;

// Pages that stay pinned are tried seldom enough to cost under a hundredth of a core.
static const uint64_t delay_ns_per_stuck_page = 500 * MICROSECONDS;

void overflow_after_fork(struct pager *p)
{
	p->overflow = (struct overflow){.due = p->now + fork_grace_ns};
}

static bool start_walk(struct pager *p)
{
	struct overflow *overflow = &p->overflow;
	uint64_t inherited = p->pages.in_hold[HOLD_INHERITED];
	uint64_t pages = p->pages.in_hold[HOLD_OVERFLOW] + inherited;
	if (!pages) {
		overflow->delay = 0;
		return false;
	}
	bool busy_child = inherited && p->pages.placements > BUSY_CHILD_PLACEMENTS;
	if (!is_time(p, busy_child ? 0 : overflow->due) || !is_time(p, p->slots.retry_at))
		return false;
	overflow->walking = true;
	overflow->cursor = 0;
	overflow->pages_at_start = pages;
	return true;
}

static void end_walk(struct pager *p)
{
	struct overflow *overflow = &p->overflow;
	overflow->walking = false;
	uint64_t stuck = p->pages.in_hold[HOLD_OVERFLOW];
	if (!slots_available(p) || stuck < overflow->pages_at_start / 2)
		overflow->delay = min_delay_ns;
	else
		overflow->delay = smaller(larger(2 * overflow->delay, min_delay_ns),
					  max_delay_ns + stuck * delay_ns_per_stuck_page);
	overflow->due = p->now + overflow->delay;
}

static void retry_leaf(struct pager *p, struct mosaic_leaf *leaf)
{
	leaf_pages(leaf)->frameless = false;
	for (mosaic_vpn vpn = leaf->first; vpn < leaf_span(leaf).end; vpn++) {
		enum page_hold hold = leaf_page(leaf, vpn)->hold;
		if (hold == HOLD_OVERFLOW || hold == HOLD_INHERITED)
			page_retry(p, vpn);
	}
}

bool overflow_step(struct pager *p)
{
	struct overflow *overflow = &p->overflow;
	if (!overflow->walking && !start_walk(p))
		return false;
	if (p->pages.in_hold[HOLD_LEAVING] >= MAX_LEAVING)
		return false;

	for (int i = 0; i < LEAVES_PER_STEP; i++) {
		struct mosaic_leaf *leaf = leaf_next(p, overflow->cursor);
		if (!leaf || !slots_available(p)) {
			end_walk(p);
			break;
		}
		overflow->cursor = leaf_span(leaf).end;
		if (leaf_pages(leaf)->frameless) {
			retry_leaf(p, leaf);
			break;
		}
	}
	return true;
}
