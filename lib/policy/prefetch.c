#include "policy/prefetch.h"

#include "space/page.h"

#include <string.h>

enum {
	CERTAIN = UINT16_MAX,
	LEAST_TRIALS = 8,
	REMEMBERED_TRIALS = 16,
	// Looking at every candidate is a tenth of the cost of a fault. So only one fault in so
	// many *explores*, and starts trials. The others look no further than the kinds that pay.
	FAULTS_PER_EXPLORATION = 8,
	CANDIDATES_PER_TRIAL = 64 / FAULTS_PER_EXPLORATION,
	CANDIDATES_PER_FIRST_TRIAL = 16 / FAULTS_PER_EXPLORATION,
	SWEPT_PER_FAULT = 8,
	// A fault is soon if it comes before this share of the pages in that state have come back,
	// which is then the chance under random access.
	SOON_SHARE = 8,
	MAX_SOON = 2048,
	// The chance at which a guess pays. A wrong one pushes out another page, unless it has a
	// frame.
	PARKED_PERCENT = 30,
	COMPRESSED_PERCENT = 75,
	ON_DISK_PERCENT = 80,
	// A slow disk's request takes twenty times as long as a page that comes with another.
	ON_SLOW_DISK_PERCENT = 40,
};

// What is known of a candidate.
struct kind {
	bool swapped;
	enum prefetch_direction place;
	unsigned distance; // in pages, or in steps from successor to successor
	bool on_course; // the program has just been on the other side, or came as it did last time
	bool same_age;	// it last came in at about the same time as the page that faulted
};

enum { DISTANCES = 5 };
_Static_assert(PREFETCH_DIRECTIONS *DISTANCES * 8 <= PREFETCH_KINDS, "every kind has its odds");
_Static_assert(1 << (DISTANCES - 1) == PREFETCH_REACH && (int)PREFETCH_DEPTH == PREFETCH_REACH,
	       "the last octave ends there");

static uint8_t kind_number(struct kind kind)
{
	unsigned octave = kind.distance == 1 ? 0 : 32 - (unsigned)__builtin_clz(kind.distance - 1);
	return (uint8_t)((kind.place * DISTANCES + octave) << 3 | kind.on_course << 2 |
			 kind.same_age << 1 | kind.swapped);
}

static uint32_t *clock_of(struct prefetch *prefetch, uint8_t kind)
{
	return &prefetch->clocks[kind & 1];
}

static struct trial *trial_of(struct prefetch *prefetch, mosaic_vpn vpn)
{
	return &prefetch->trials[(vpn * UINT64_C(0x9e3779b97f4a7c15) >> 32) % PREFETCH_TRIALS];
}

static bool is_away(const struct page *page)
{
	return page && (page->state == PAGE_PARKED || page->state == PAGE_SWAPPED);
}

static bool is_fresh(const struct page *page, uint8_t era)
{
	return page && page->state == PAGE_MAPPED && (uint8_t)(era - page->era) <= 1;
}

// Trials are scored when their time is up, or those that succeed would be heard of first.
static void end_if_due(struct prefetch *prefetch, struct space *space, struct trial *trial)
{
	if (!trial->open || (int32_t)(*clock_of(prefetch, trial->kind) - trial->ends) < 0)
		return;
	trial->open = false;
	// A page that a stream took, or that was freed, proves nothing.
	if (!trial->faulted && !is_away(page_find(space, trial->vpn)))
		return;
	struct odds *odds = &prefetch->odds[trial->kind];
	odds->trials += odds->trials < REMEMBERED_TRIALS;
	odds->chance += ((trial->faulted ? CERTAIN : 0) - odds->chance) / odds->trials;
}

static unsigned on_disk_percent(const struct prefetch *prefetch)
{
	return prefetch->disk_is_slow ? ON_SLOW_DISK_PERCENT : ON_DISK_PERCENT;
}

static unsigned least_chance(const struct prefetch *prefetch, const struct page *page)
{
	unsigned percent = page->state == PAGE_PARKED ? PARKED_PERCENT
			   : page->copy.in_tier	      ? COMPRESSED_PERCENT
						      : on_disk_percent(prefetch);
	return CERTAIN * percent / 100;
}

// How far candidates are looked for: in every place when exploring, and otherwise up to the
// furthest kind that may pay.
static unsigned reach(const struct prefetch *prefetch, enum prefetch_direction place)
{
	return prefetch->exploring ? 1U << (DISTANCES - 1) : prefetch->paying_reach[place];
}

static void review_reach(struct prefetch *prefetch)
{
	unsigned swapped_percent = (unsigned)smaller(COMPRESSED_PERCENT, on_disk_percent(prefetch));
	memset(prefetch->paying_reach, 0, sizeof prefetch->paying_reach);
	for (unsigned number = 0; number < PREFETCH_DIRECTIONS * DISTANCES * 8; number++) {
		struct odds odds = prefetch->odds[number];
		unsigned percent = number & 1 ? swapped_percent : PARKED_PERCENT;
		if (odds.chance >= CERTAIN * percent / 100 && odds.trials >= LEAST_TRIALS)
			prefetch->paying_reach[number / 8 / DISTANCES] = 1U
									 << number / 8 % DISTANCES;
	}
}

static uint32_t next_random(struct prefetch *prefetch)
{
	prefetch->random = prefetch->random * UINT64_C(6364136223846793005) + 1;
	return (uint32_t)(prefetch->random >> 40);
}

// Says whether to bring a page in, and otherwise may put it on trial.
static bool consider(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn,
		     struct kind kind, const struct page *faulted, unsigned *spare_reads)
{
	const struct page *page = page_find(space, vpn);
	if (!is_away(page) || page->marker || page->keeps_stamp || page->failures)
		return false;
	kind.swapped = page->state == PAGE_SWAPPED;
	// A wrong guess gives a dead page a new life, and a job that almost fits has no frame for
	// it.
	if (!kind.swapped && (page->demoted || space_almost_fits(space)))
		return false;
	kind.same_age = (uint8_t)(page->era - faulted->era + 1) <= 2;
	struct trial *trial = trial_of(prefetch, vpn);
	end_if_due(prefetch, space, trial);
	if (trial->open && trial->vpn == vpn && !trial->faulted)
		return false;

	uint8_t number = kind_number(kind);
	struct odds odds = prefetch->odds[number];
	bool known = odds.trials >= LEAST_TRIALS;
	unsigned one_in = known ? CANDIDATES_PER_TRIAL : CANDIDATES_PER_FIRST_TRIAL;
	if (prefetch->exploring && !trial->open && next_random(prefetch) % one_in == 0) {
		uint64_t pages = smaller(space->in_state[page->state], space_frames(space));
		uint32_t soon = (uint32_t)smaller(pages / SOON_SHARE, MAX_SOON);
		*trial = (struct trial){vpn, *clock_of(prefetch, number) + soon, number,
					.open = true};
		return false;
	}
	if (!known || odds.chance < least_chance(prefetch, page) || (kind.swapped && !*spare_reads))
		return false;
	*spare_reads -= kind.swapped;
	++*clock_of(prefetch, number);
	return true;
}

static void add(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn)
{
	enum page_state state = page_state(space, vpn);
	struct readahead_run *next = prefetch->runs + prefetch->count;
	if (prefetch->count && next[-1].state == state && span_extend(&next[-1].span, vpn))
		return;
	*next = (struct readahead_run){{vpn, vpn + 1}, state};
	prefetch->count++;
}

static bool is_planned(const struct prefetch *prefetch, mosaic_vpn vpn)
{
	for (unsigned i = 0; i < prefetch->count; i++) {
		if (span_has(prefetch->runs[i].span, vpn))
			return true;
	}
	return false;
}

static void plan_neighbours(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn,
			    unsigned *spare_reads)
{
	struct span near = {vpn - smaller(vpn, reach(prefetch, PREFETCH_BELOW)),
			    vpn + reach(prefetch, PREFETCH_ABOVE) + 1};
	near = span_overlap(near, readahead_bounds(&space->ranges, vpn));
	const struct page *faulted = page_find(space, vpn);
	bool rising = is_fresh(page_find(space, vpn - 1), space_era(space));
	bool falling = is_fresh(page_find(space, vpn + 1), space_era(space));
	FOR_EACH_PAGE(other, near) {
		struct kind kind =
			other > vpn ? (struct kind){.place = PREFETCH_ABOVE, other - vpn, rising}
				    : (struct kind){.place = PREFETCH_BELOW, vpn - other, falling};
		if (other == vpn || consider(prefetch, space, other, kind, faulted, spare_reads))
			add(prefetch, space, other);
	}
}

// Where a page's successor is kept, as a distance; 0 for none. NULL if it has no record.
static int32_t *link_in(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	struct page_group *group = leaf ? *leaf_group(leaf, vpn) : NULL;
	return group ? &group->successors[vpn % GROUP_PAGES] : NULL;
}

// Pages that are brought in make no faults, so the chain goes on from the last of them.
static void plan_successors(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn,
			    unsigned *spare_reads)
{
	int32_t *link = link_in(leaf_find(space, prefetch->latest), prefetch->latest);
	int64_t step = (int64_t)(vpn - prefetch->latest);
	struct kind kind = {.place = PREFETCH_SUCCESSOR, .on_course = link && *link == step};
	if (link)
		*link = step == (int32_t)step ? (int32_t)step : 0;
	prefetch->latest = vpn;

	const struct page *faulted = page_find(space, vpn);
	mosaic_vpn next = vpn;
	for (kind.distance = 1; kind.distance <= reach(prefetch, PREFETCH_SUCCESSOR);
	     kind.distance++) {
		if (!(link = link_in(leaf_find(space, next), next)) || !*link)
			break;
		next += (uint64_t)*link;
		if (!is_planned(prefetch, next) &&
		    !span_empty(readahead_bounds(&space->ranges, next)) &&
		    consider(prefetch, space, next, kind, faulted, spare_reads)) {
			add(prefetch, space, next);
			prefetch->latest = next;
		}
	}
}

// A page that must be read goes first. Any other goes last, since it wakes its thread.
static void order(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	struct readahead_run *own = prefetch->runs, *last = prefetch->runs + prefetch->count - 1;
	while (!span_has(own->span, vpn))
		own++;
	struct readahead_run *place =
		page->state == PAGE_SWAPPED && !page->copy.in_tier ? prefetch->runs : last;
	struct readahead_run run = *own;
	*own = *place;
	*place = run;
}

void prefetch_plan(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn, bool in_stream,
		   unsigned spare_reads)
{
	const struct page *page = page_find(space, vpn);
	prefetch->count = 0;
	if (!is_away(page) || page->failures || span_empty(readahead_bounds(&space->ranges, vpn)) ||
	    !space_stamps_adapt(space))
		return;
	struct trial *trial = trial_of(prefetch, vpn);
	end_if_due(prefetch, space, trial);
	trial->faulted |= trial->vpn == vpn;
	prefetch->clocks[page->state == PAGE_SWAPPED]++;
	for (int i = 0; i < SWEPT_PER_FAULT; i++)
		end_if_due(prefetch, space, &prefetch->trials[prefetch->hand++ % PREFETCH_TRIALS]);
	if (in_stream)
		return;

	prefetch->exploring = next_random(prefetch) % FAULTS_PER_EXPLORATION == 0;
	if (prefetch->exploring)
		review_reach(prefetch);
	plan_neighbours(prefetch, space, vpn, &spare_reads);
	plan_successors(prefetch, space, vpn, &spare_reads);
	order(prefetch, space, vpn);
	if (prefetch->count == 1 && span_bytes(prefetch->runs->span) == PAGE)
		prefetch->count = 0;
}
