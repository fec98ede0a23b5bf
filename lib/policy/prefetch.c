#include "policy/prefetch.h"

#include "space/page.h"

#include <string.h>

enum {
	CERTAIN = UINT16_MAX,

	// A kind is not brought in before it has had MIN_TRIALS. Its chance is a moving average
	// over few trials, so that it follows a change of phase.
	MIN_TRIALS = 8,
	REMEMBERED_TRIALS = 16,

	// Looking at every candidate is a tenth of the cost of a fault. So only one fault in this
	// many *explores*, and starts trials. The others look no further than the kinds that pay.
	FAULTS_PER_EXPLORATION = 8,

	// A trial of a kind that pays costs a fault, so only one candidate in 64 has one. While a
	// kind is still unknown, one in 16 does.
	CANDIDATES_PER_TRIAL = 64 / FAULTS_PER_EXPLORATION,
	CANDIDATES_PER_FIRST_TRIAL = 16 / FAULTS_PER_EXPLORATION,

	// Every trial is checked for its end within 128 faults.
	TRIALS_CHECKED_PER_FAULT = 8,

	// Planning adds a tenth to a fault that needs no disk. So after a *round* in which fewer
	// than one fault in PAYING_DIVISOR read the disk or brought in another page, prefetch rests
	// for some rounds. A round is long enough for its trials to end.
	FAULTS_PER_ROUND = 4096,
	PAYING_DIVISOR = 4,
	RESTING_ROUNDS = 7,

	// A fault is *soon* if it comes before 1/SOON_DIVISOR of the pages in the same state have
	// come back. That fraction is then the chance under random access, and is well below any
	// that pays. The cap keeps trials short in a large pool.
	SOON_DIVISOR = 8,
	MAX_SOON_PAGES = 2048,

	// The chance at which a prefetch pays, by where the page is. A wrong one displaces another
	// page, unless the page is parked and so has a frame. docs/simulator.md gives the cost of a
	// lower figure for the disk.
	PARKED_PERCENT = 30,
	COMPRESSED_PERCENT = 75,
	ON_DISK_PERCENT = 80,

	// A slow disk's request takes twenty times as long as a page that comes with another.
	ON_SLOW_DISK_PERCENT = 40,
};

// What is known of a candidate.
struct kind {
	bool swapped;
	enum prefetch_direction direction;
	unsigned distance; // in pages, or in steps from successor to successor
	bool on_course; // The program has just been on the other side, or came as it did last time.
	bool same_age;	// The candidate was last mapped within an era of the page that faulted.
};

enum {
	DISTANCES = 5, // the octaves 1, 2, 3 to 4, 5 to 8 and 9 to 16
	FLAG_SETS = 8, // of `on_course`, `same_age` and `swapped`, a kind's low three bits
	USED_KINDS = PREFETCH_DIRECTIONS * DISTANCES * FLAG_SETS,
};
_Static_assert((int)USED_KINDS <= PREFETCH_KINDS, "every kind has its odds");
_Static_assert(1 << (DISTANCES - 1) == PREFETCH_REACH && (int)PREFETCH_DEPTH == PREFETCH_REACH,
	       "the last octave ends there");

static uint8_t kind_number(struct kind kind)
{
	unsigned octave = kind.distance == 1 ? 0 : 32 - (unsigned)__builtin_clz(kind.distance - 1);
	return (uint8_t)((kind.direction * DISTANCES + octave) << 3 | kind.on_course << 2 |
			 kind.same_age << 1 | kind.swapped);
}

static uint32_t *clock_of(struct prefetch *prefetch, uint8_t kind)
{
	return &prefetch->clocks[kind & 1];
}

static struct prefetch_trial *trial_of(struct prefetch *prefetch, mosaic_vpn vpn)
{
	return &prefetch->trials[(vpn * GOLDEN_RATIO_64 >> 32) % PREFETCH_TRIALS];
}

static bool is_away(const struct page *page)
{
	return page && (page->state == PAGE_PARKED || page->state == PAGE_SWAPPED);
}

// Whether `page` was mapped in `era` or in the one before.
static bool is_fresh(const struct page *page, uint8_t era)
{
	return page && page->state == PAGE_MAPPED && (uint8_t)(era - page->era) <= 1;
}

// Scores a trial if its time is up. Scoring one at its fault would count successes earlier than
// failures.
static void end_if_due(struct prefetch *prefetch, struct space *space, struct prefetch_trial *trial)
{
	if (!trial->open || (int32_t)(*clock_of(prefetch, trial->kind) - trial->ends) < 0)
		return;
	trial->open = false;
	// A page that a stream took, or that was freed, proves nothing.
	if (!trial->faulted && !is_away(page_find(space, trial->vpn)))
		return;
	struct prefetch_odds *odds = &prefetch->odds[trial->kind];
	odds->trials += odds->trials < REMEMBERED_TRIALS;
	odds->chance += ((trial->faulted ? CERTAIN : 0) - odds->chance) / odds->trials;
}

static unsigned on_disk_percent(const struct prefetch *prefetch)
{
	return prefetch->disk_is_slow ? ON_SLOW_DISK_PERCENT : ON_DISK_PERCENT;
}

static unsigned min_chance(const struct prefetch *prefetch, const struct page *page)
{
	unsigned percent = page->state == PAGE_PARKED ? PARKED_PERCENT
			   : page->copy.in_tier	      ? COMPRESSED_PERCENT
						      : on_disk_percent(prefetch);
	return CERTAIN * percent / 100;
}

// Returns how far to look for candidates: all the way when exploring, and otherwise up to the
// furthest kind that may pay.
static unsigned reach(const struct prefetch *prefetch, enum prefetch_direction direction)
{
	return prefetch->exploring ? 1U << (DISTANCES - 1) : prefetch->paying_reach[direction];
}

static void update_reach(struct prefetch *prefetch)
{
	unsigned swapped_percent = (unsigned)smaller(COMPRESSED_PERCENT, on_disk_percent(prefetch));
	memset(prefetch->paying_reach, 0, sizeof prefetch->paying_reach);
	for (unsigned number = 0; number < USED_KINDS; number++) {
		struct prefetch_odds odds = prefetch->odds[number];
		unsigned percent = number & 1 ? swapped_percent : PARKED_PERCENT;
		if (odds.chance >= CERTAIN * percent / 100 && odds.trials >= MIN_TRIALS)
			prefetch->paying_reach[number / FLAG_SETS / DISTANCES] =
				1U << number / FLAG_SETS % DISTANCES;
	}
}

// Returns the generator's top 24 bits, which are its most random.
static uint32_t next_random(struct prefetch *prefetch)
{
	return (uint32_t)(random_next(&prefetch->random) >> 8);
}

// Returns whether to bring in the candidate `vpn` with the page `faulted`. If not, may put the
// candidate on trial.
static bool consider(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn,
		     struct kind kind, const struct page *faulted, unsigned *spare_reads)
{
	const struct page *page = page_find(space, vpn);
	if (!is_away(page) || page->marker || page->keeps_stamp || page->failures)
		return false;
	kind.swapped = page->state == PAGE_SWAPPED;
	// A wrong prefetch gives a dead page a new stamp, and a job that almost fits has no frame
	// to spare for it.
	if (!kind.swapped && (page->demoted || space_almost_fits(space)))
		return false;
	kind.same_age = (uint8_t)(page->era - faulted->era + 1) <= 2;
	struct prefetch_trial *trial = trial_of(prefetch, vpn);
	end_if_due(prefetch, space, trial);
	if (trial->open && trial->vpn == vpn && !trial->faulted)
		return false;

	uint8_t number = kind_number(kind);
	struct prefetch_odds odds = prefetch->odds[number];
	bool known = odds.trials >= MIN_TRIALS;
	unsigned one_in = known ? CANDIDATES_PER_TRIAL : CANDIDATES_PER_FIRST_TRIAL;
	if (prefetch->exploring && !trial->open && next_random(prefetch) % one_in == 0) {
		uint64_t pages = smaller(space->in_state[page->state], space_frames(space));
		uint32_t soon = (uint32_t)smaller(pages / SOON_DIVISOR, MAX_SOON_PAGES);
		*trial = (struct prefetch_trial){vpn, *clock_of(prefetch, number) + soon, number,
						 .open = true};
		return false;
	}
	if (!known || odds.chance < min_chance(prefetch, page) || (kind.swapped && !*spare_reads))
		return false;
	*spare_reads -= kind.swapped;
	++*clock_of(prefetch, number);
	prefetch->round.gains++;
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
			other > vpn
				? (struct kind){.direction = PREFETCH_ABOVE, other - vpn, rising}
				: (struct kind){.direction = PREFETCH_BELOW, vpn - other, falling};
		if (other == vpn || consider(prefetch, space, other, kind, faulted, spare_reads))
			add(prefetch, space, other);
	}
}

// Returns where the distance to the successor of page `vpn` is kept, or NULL if the page has no
// record. `leaf` may be NULL.
static int32_t *successor_of(struct mosaic_leaf *leaf, mosaic_vpn vpn)
{
	struct page_group *group = leaf ? *leaf_group(leaf, vpn) : NULL;
	return group ? &group->successors[vpn % GROUP_PAGES] : NULL;
}

// Records `vpn` as the successor of the latest page. Returns whether it was that already.
static bool record_successor(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn)
{
	int32_t *successor = successor_of(leaf_find(space, prefetch->latest), prefetch->latest);
	int64_t step = (int64_t)(vpn - prefetch->latest);
	bool is_as_before = successor && *successor == step;
	if (successor)
		*successor = step == (int32_t)step ? (int32_t)step : 0;
	prefetch->latest = vpn;
	return is_as_before;
}

// Pages that are brought in make no faults, so the chain goes on from the last of them.
static void plan_successors(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn,
			    unsigned *spare_reads)
{
	struct kind kind = {.direction = PREFETCH_SUCCESSOR,
			    .on_course = record_successor(prefetch, space, vpn)};
	const struct page *faulted = page_find(space, vpn);
	mosaic_vpn next = vpn;
	for (kind.distance = 1; kind.distance <= reach(prefetch, PREFETCH_SUCCESSOR);
	     kind.distance++) {
		const int32_t *successor = successor_of(leaf_find(space, next), next);
		if (!successor || !*successor)
			break;
		next += (uint64_t)*successor;
		if (!is_planned(prefetch, next) &&
		    !span_empty(readahead_bounds(&space->ranges, next)) &&
		    consider(prefetch, space, next, kind, faulted, spare_reads)) {
			add(prefetch, space, next);
			prefetch->latest = next;
		}
	}
}

// Moves the run of the page that faulted. If the page must be read from disk it goes first.
// Otherwise it goes last, because bringing it in wakes its thread.
static void order_runs(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	struct readahead_run *own = prefetch->runs, *last = prefetch->runs + prefetch->count - 1;
	while (!span_has(own->span, vpn))
		own++;
	struct readahead_run *target =
		page->state == PAGE_SWAPPED && !page->copy.in_tier ? prefetch->runs : last;
	struct readahead_run run = *own;
	*own = *target;
	*target = run;
}

// Counts a fault on `page` in the present round, and returns whether prefetch rests.
static bool rests(struct prefetch *prefetch, const struct page *page)
{
	struct prefetch_round *round = &prefetch->round;
	round->gains += page->state == PAGE_SWAPPED && !page->copy.in_tier;
	if (++round->faults == FAULTS_PER_ROUND) {
		bool pays =
			round->gains >= FAULTS_PER_ROUND / PAYING_DIVISOR || prefetch->disk_is_slow;
		unsigned left = round->rests_left ? round->rests_left - 1 : RESTING_ROUNDS;
		*round = (struct prefetch_round){.rests_left = pays ? 0 : left};
	}
	return round->rests_left;
}

void prefetch_plan(struct prefetch *prefetch, struct space *space, mosaic_vpn vpn, bool in_stream,
		   unsigned spare_reads)
{
	const struct page *page = page_find(space, vpn);
	prefetch->count = 0;
	if (!is_away(page) || page->failures || span_empty(readahead_bounds(&space->ranges, vpn)) ||
	    !space_stamps_adapt(space))
		return;
	struct prefetch_trial *trial = trial_of(prefetch, vpn);
	end_if_due(prefetch, space, trial);
	trial->faulted |= trial->vpn == vpn;
	prefetch->clocks[page->state == PAGE_SWAPPED]++;
	if (!in_stream && rests(prefetch, page)) {
		record_successor(prefetch, space, vpn);
		return;
	}
	for (int i = 0; i < TRIALS_CHECKED_PER_FAULT; i++)
		end_if_due(prefetch, space, &prefetch->trials[prefetch->hand++ % PREFETCH_TRIALS]);
	if (in_stream)
		return;

	prefetch->exploring = next_random(prefetch) % FAULTS_PER_EXPLORATION == 0;
	if (prefetch->exploring)
		update_reach(prefetch);
	plan_neighbours(prefetch, space, vpn, &spare_reads);
	plan_successors(prefetch, space, vpn, &spare_reads);
	order_runs(prefetch, space, vpn);
	if (prefetch->count == 1 && span_bytes(prefetch->runs->span) == PAGE)
		prefetch->count = 0;
}
