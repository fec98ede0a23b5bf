#include "policy/age.h"

#include "policy/sweep.h"
#include "space/page.h"

// How much of the pool is kept parked. More would cost more faults, and less would leave a page in
// use less time to show it; docs/simulator.md compares a smaller figure.
enum { PARKED_PERMILLE = 100 };

// A fault on a parked page costs half as much as one that the compressed tier serves. So while
// victims go there, only as many are parked as are about to lose their frames.
enum { PARKED_PERMILLE_WITH_TIER = 30 };

// Under uniform access one victim is as good as another, and parking only adds faults. So while
// victims go to the tier, a trial of this many sweeps compares how often parked and swapped pages
// fault. Unless parked ones do so `min_fault_ratio` times as often, nothing is parked for a
// turnover.
enum { SWEEPS_PER_TRIAL = 8 };
static const double min_fault_ratio = 1.5;

// After any number of moves the program's TLB is flushed once, and refilling it can cost more than
// a read. So a step makes many, rather than one in the shadow of each fault.
enum { PARK_RUNS_PER_STEP = 256, SWEEP_LEAVES_PER_STEP = 512, PARK_PAGES_PER_STEP = 1024 };

// A page that came back after each of its last parkings is likely to do so again, so it is mostly
// taken as used without being parked. After eight returns in a row it is parked one time in five,
// as the paper does for its hot pages. After three it is parked one time in two.
enum { HOT_HISTORY = 0xff, HOT_PARKED_ONE_IN = 5, WARM_HISTORY = 0x7, WARM_PARKED_ONE_IN = 2 };

static bool is_spared(struct age *age, uint8_t history)
{
	if (history == HOT_HISTORY)
		return random_next(&age->random) % HOT_PARKED_ONE_IN != 0;
	return (history & WARM_HISTORY) == WARM_HISTORY &&
	       random_next(&age->random) % WARM_PARKED_ONE_IN != 0;
}

// Parking a page that a fork shares would copy it, so its use cannot be tested. Each sharer that
// wants it back after an eviction needs a frame and a read of its own. So it is taken as accessed
// for as many turnovers of the pool as it has other sharers.
static bool is_shared_page_spared(const struct space *space, mosaic_vpn vpn, mosaic_stamp stamp)
{
	return (vpn / MOSAIC_LEAF_PAGES + stamp / space_frames(space)) %
	       (space->locations.relatives + 1);
}

// Returns whether page `vpn` is to be parked. The stamp of a page that stays mapped goes into the
// step's `oldest`.
static bool is_due(struct age *age, struct space *space, mosaic_vpn vpn)
{
	const struct page *page = leaf_page(age->step.leaf, vpn);
	mosaic_pfn pfn;
	if (page->state != PAGE_MAPPED || !page_check_frame(space, vpn, &pfn))
		return false;
	mosaic_stamp stamp = mosaic_pool_stamp(space->pool, pfn);
	if (stamp < age->threshold) {
		bool is_shared = page_is_shared(space, vpn);
		if (!is_shared && !is_spared(age, page->history))
			return true;
		if (!is_shared || is_shared_page_spared(space, vpn, stamp))
			page_refresh(space, vpn);
	}
	age->step.oldest = smaller(age->step.oldest, mosaic_pool_stamp(space->pool, pfn));
	return false;
}

// Whether a parked page has been clearly more likely to fault than a swapped one.
static bool parking_finds_use(struct age_faults faults, const uint64_t in_state[PAGE_STATES])
{
	double parked = (double)faults.parked * (double)in_state[PAGE_SWAPPED];
	double swapped = (double)faults.swapped * (double)in_state[PAGE_PARKED];
	return parked >= min_fault_ratio * swapped;
}

// Whether over three quarters of the swapped pages are in the compressed tier.
static bool victims_go_to_tier(const struct space *space)
{
	return space->reserve.compressed_pages > space->in_state[PAGE_SWAPPED] / 4 * 3;
}

// Returns how much of the pool this sweep is to park.
static unsigned parked_permille(struct age *age, const struct space *space)
{
	struct age_faults total = {space_counter(space, COUNT_FAULTS_PARKED),
				   space_counter(space, COUNT_FAULTS_SWAP)};
	struct age_trial *trial = &age->trial;
	if (!victims_go_to_tier(space)) {
		*trial = (struct age_trial){.faults_before = total};
		return PARKED_PERMILLE;
	}
	if (trial->sweeps_to_skip) {
		*trial = (struct age_trial){trial->sweeps_to_skip - 1, .faults_before = total};
		return 0;
	}
	if (++trial->sweeps == SWEEPS_PER_TRIAL) {
		struct age_faults faults = {total.parked - trial->faults_before.parked,
					    total.swapped - trial->faults_before.swapped};
		bool pays = parking_finds_use(faults, space->in_state);
		*trial = (struct age_trial){pays ? 0 : SWEEPS_PER_TURNOVER, .faults_before = total};
	}
	return PARKED_PERMILLE_WITH_TIER;
}

static bool start_sweep(struct age *age, struct space *space, bool can_evict)
{
	if (!sweep_is_due(&age->pressure_at_sweep, space) || pool_is_roomy(space) || !can_evict)
		return false;
	unsigned permille = parked_permille(age, space);
	age->threshold =
		permille ? mosaic_pool_quantile(space->pool, permille, random_next(&age->random))
			 : 0;
	age->leaves_left = age->threshold ? space->ring_length : 0;
	return age->leaves_left;
}

bool age_begin(struct age *age, struct space *space, bool can_evict)
{
	if (!age->leaves_left && !start_sweep(age, space, can_evict))
		return false;
	age->step =
		(struct age_step){PARK_RUNS_PER_STEP, SWEEP_LEAVES_PER_STEP,
				  .max_parked = space->in_state[PAGE_PARKED] + PARK_PAGES_PER_STEP};
	return true;
}

static bool enter_leaf(struct age *age, struct space *space)
{
	struct age_step *step = &age->step;
	if (!space->ring)
		age->leaves_left = 0;
	if (!age->leaves_left || !step->leaves_left ||
	    space->in_state[PAGE_PARKED] >= step->max_parked)
		return false;
	step->leaf = leaf_find(space, space->ring->first);
	mosaic_stamp oldest = leaf_pages(step->leaf)->oldest;
	bool young = oldest >= age->threshold;
	step->cursor = young ? leaf_span(step->leaf).end : step->leaf->first;
	step->oldest = young ? oldest : UINT64_MAX;
	return true;
}

static void leave_leaf(struct age *age, struct space *space)
{
	struct age_step *step = &age->step;
	leaf_pages(step->leaf)->oldest = step->oldest;
	space->ring = leaf_pages(step->leaf)->next;
	if (step->oldest == UINT64_MAX)
		leaf_leave_ring(space, step->leaf);
	step->leaf = NULL;
	step->leaves_left--;
	age->leaves_left--;
}

struct span age_next(struct age *age, struct space *space)
{
	struct age_step *step = &age->step;
	for (; step->leaf || enter_leaf(age, space); leave_leaf(age, space)) {
		for (mosaic_vpn end = leaf_span(step->leaf).end; step->cursor < end;) {
			struct span run = {step->cursor, step->cursor};
			while (run.end < end && is_due(age, space, run.end))
				run.end++;
			step->cursor = run.end + 1;
			if (!span_empty(run))
				return step->runs_left-- ? run : (struct span){0};
		}
	}
	return (struct span){0};
}

void age_parked(struct age *age, struct space *space, struct span run)
{
	FOR_EACH_PAGE(vpn, run) {
		if (page_state(space, vpn) != PAGE_MAPPED)
			continue;
		age->step.oldest = smaller(age->step.oldest, age->threshold);
		if (page_find(space, vpn)->residency == RESIDENCY_FRAME)
			page_refresh(space, vpn);
	}
}
