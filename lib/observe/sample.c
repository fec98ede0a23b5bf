#include "observe/sample.h"

#include "os/companion.h"
#include "os/sys.h"
#include "space/page.h"

#include <errno.h>
#include <time.h>

enum {
	ENTRIES = 1024 / MOSAIC_SAMPLE_SHARE, // of one set
	// In pages, between the runs of a set.
	STRIDE = MOSAIC_SAMPLE_RUN_PAGES * MOSAIC_SAMPLE_SHARE,
	SET_STEP = 79, // odd, and near the golden section: any few bursts are spread evenly
	SAMPLE_RUNS_PER_STEP = 256, // bounds the time for which a step delays faults

	// Bursts cost at most a seventh of the whole run. They usually cost an eleventh, which
	// saves some for phases that miss often.
	MIN_TIME_PER_COST = 7,
	TIME_PER_COST = 11,

	// A typical fault is taken to cost a quarter of the most that one is charged.
	TYPICAL_FAULT_DIVISOR = 4,
};

// A phase is busy if it misses this many times as often as the run so far.
static const double busy_ratio = 1.5;

// Even bursts that cost next to nothing are this far apart.
static const uint64_t min_rest_ns = 5 * MILLISECONDS;

// The program's processor time is read no more often, so that an idle program costs next to
// nothing.
static const uint64_t cpu_check_ns = 20 * MILLISECONDS;

// A burst that gets too few faults ends after this long, if the program has run for half of it.
static const uint64_t measuring_ns = 20 * MILLISECONDS;

// Bounds the unused time that later bursts may spend, and so how densely they can follow.
static const uint64_t max_savings_ns = 1000 * MILLISECONDS;

// A fault that seems to cost more than this was waiting for something else.
static const uint64_t max_charged_fault_ns = 150 * MICROSECONDS;

// In a virtual machine, the first access to a page that was moved takes this long.
static const uint64_t first_access_ns = 5 * MICROSECONDS;

static uint64_t since(uint64_t then, uint64_t now)
{
	return now > then ? now - then : 0;
}

// Moves `*paid_at` on by `ns`, and returns how long there is to wait until then. Time that was not
// used counts for a while, so that one costly burst does not leave a whole phase unsampled.
static uint64_t charge(uint64_t *paid_at, uint64_t ns, uint64_t now)
{
	*paid_at = larger(*paid_at, since(max_savings_ns, now)) + ns;
	return since(now, *paid_at);
}

// Most misses may come from a short phase, so bursts follow closely while the rate is unusual.
static void start_resting(struct sample *sample, uint64_t cost)
{
	uint64_t now = os_now_ns();
	bool busy =
		sample->rates.conventional * sample->total_cpu > busy_ratio * sample->total_misses;
	uint64_t least = charge(&sample->paid_at, cost * MIN_TIME_PER_COST, now);
	uint64_t wanted = busy ? cost : charge(&sample->usual_paid_at, cost * TIME_PER_COST, now);
	sample->rest = larger(larger(least, wanted), min_rest_ns);
	sample->due_at = now + sample->rest;
	sample->phase = SAMPLE_RESTING;
}

int sample_init(struct sample *sample, const struct space *space, struct log *log)
{
	if (!space_settings(space)->tlb)
		return 0;
	const struct mosaic_tlb_config conventional = {ENTRIES, ENTRIES, MOSAIC_TLB_CONVENTIONAL};
	const struct mosaic_tlb_config mosaic = {ENTRIES, ENTRIES, MOSAIC_SAMPLE_RUN_PAGES};
	if (mosaic_tlb_bytes(&mosaic) > sizeof sample->memory[0])
		return -ENOMEM;
	*sample = (struct sample){
		.member = space->member,
		.log = log,
		.set = os_now_ns() % MOSAIC_SAMPLE_SHARE,
		.paid_at = os_now_ns(),
		.usual_paid_at = os_now_ns(),
		.covered_cpu = companion_program_cpu(),
	};
	start_resting(sample, 0);
	mosaic_tlb_init(&sample->conventional, &conventional, sample->memory[0]);
	return mosaic_tlb_init(&sample->mosaic, &mosaic, sample->memory[1]);
}

void sample_toc_changed(struct sample *sample, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	if (sample->phase == SAMPLE_OFF)
		return;
	if (cpfn != MOSAIC_CPFN_NONE) {
		// A new frame reaches a TLB only through a miss, so these need no sampling.
		member_count(sample->member, COUNT_TLB_CONVENTIONAL_MISSES, 1);
		member_count(sample->member, COUNT_TLB_MOSAIC_MISSES, 1);
		return;
	}
	struct mosaic_page page = {sample->member->asid, vpn};
	mosaic_tlb_invalidate(&sample->conventional, page);
	mosaic_tlb_invalidate(&sample->mosaic, page);
}

// Feeds an access to both models. Returns whether the conventional one missed.
static bool access_models(struct sample *sample, struct space *space, mosaic_vpn vpn,
			  mosaic_pfn pfn)
{
	struct burst *burst = &sample->burst;
	struct mosaic_page page = {sample->member->asid, vpn};
	const mosaic_cpfn *toc = leaf_find(space, vpn)->toc;
	bool counted = ++burst->samples > SAMPLE_WARM_UP;
	bool missed = !mosaic_tlb_lookup(&sample->conventional, page, NULL);
	if (missed) {
		mosaic_tlb_fill_frame(&sample->conventional, page, pfn);
		burst->conventional_misses += counted;
	}
	if (!mosaic_tlb_lookup(&sample->mosaic, page, NULL)) {
		mosaic_tlb_fill_toc(&sample->mosaic, page, toc);
		burst->mosaic_misses += counted;
	}
	member_count(sample->member, COUNT_TLB_SAMPLES, counted);
	log_record(sample->log, counted ? MOSAIC_TOCLOG_ACCESS : MOSAIC_TOCLOG_WARM_UP, page,
		   toc[vpn % MOSAIC_LEAF_PAGES]);
	return missed;
}

static bool can_park(struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	return page && page->state == PAGE_MAPPED && page->residency == RESIDENCY_FRAME;
}

bool sample_has_parked(struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	return page && page->state == PAGE_PARKED && page->residency == RESIDENCY_FRAME &&
	       page->keeps_stamp;
}

static void start_walk(struct sample *sample, enum sample_phase phase)
{
	sample->phase = phase;
	sample->burst.cursor = (mosaic_vpn)sample->set * MOSAIC_SAMPLE_RUN_PAGES;
}

// Whether the program has used `length` of processor time since `from_cpu`. Is false before
// `due_at`.
static bool has_run(struct sample *sample, struct loop_time *loop_time, uint64_t from_cpu,
		    uint64_t length)
{
	if (!loop_time_reached(loop_time, sample->due_at))
		return false;
	if (since(from_cpu, companion_program_cpu()) >= length)
		return true;
	sample->due_at = loop_time->now + cpu_check_ns;
	return loop_time_reached(loop_time, sample->due_at);
}

static bool start_burst(struct sample *sample, struct loop_time *loop_time)
{
	if (!has_run(sample, loop_time, sample->covered_cpu, sample->rest / 2))
		return false;
	sample->burst = (struct burst){0};
	sample->set = (sample->set + SET_STEP) % MOSAIC_SAMPLE_SHARE;
	mosaic_tlb_flush(&sample->conventional);
	mosaic_tlb_flush(&sample->mosaic);
	start_walk(sample, SAMPLE_PARKING);
	return true;
}

static void start_measuring(struct sample *sample)
{
	sample->phase = SAMPLE_MEASURING;
	sample->burst.measuring_at = os_now_ns();
	sample->burst.measuring_cpu = companion_program_cpu();
	sample->due_at = sample->burst.measuring_at + measuring_ns;
}

// Scales the burst's misses from its pages to all.
static struct miss_rates measure_rates(const struct burst *burst, uint64_t cpu)
{
	if (!burst->conventional_misses)
		return (struct miss_rates){0};
	// A burst that ran out of time had gaps so long that no fault's cost matters.
	bool whole = burst->samples == SAMPLE_WARM_UP + SAMPLE_COUNTED;
	double misses = whole ? burst->timed_misses : burst->conventional_misses;
	uint64_t work = whole ? gaps_work(&burst->gaps) : since(burst->warm_cpu, cpu);
	double rate = MOSAIC_SAMPLE_SHARE * misses / (double)larger(work, 1);
	return (struct miss_rates){rate, rate * burst->mosaic_misses / burst->conventional_misses};
}

// Scales the burst's misses from its work to all since the last burst. Otherwise a phase that
// misses seldom would weigh as much as one that misses often.
static void estimate(struct sample *sample, uint64_t cpu)
{
	const struct burst *burst = &sample->burst;
	struct miss_rates rates = measure_rates(burst, cpu);
	sample->covered_cpu +=
		smaller(since(burst->measuring_cpu, cpu),
			burst->faults * max_charged_fault_ns / TYPICAL_FAULT_DIVISOR);
	double length = (double)since(sample->covered_cpu, cpu);
	double conventional = length * (sample->rates.conventional + rates.conventional) / 2;
	double mosaic = length * (sample->rates.mosaic + rates.mosaic) / 2;
	member_count(sample->member, COUNT_TLB_CONVENTIONAL_MISSES, (uint64_t)conventional);
	member_count(sample->member, COUNT_TLB_MOSAIC_MISSES, (uint64_t)mosaic);
	sample->total_misses += conventional;
	sample->total_cpu += length;
	sample->rates = rates;
	sample->covered_cpu = cpu;
}

static void end_burst(struct sample *sample, uint64_t cpu)
{
	struct burst *burst = &sample->burst;
	estimate(sample, cpu);
	burst->cost +=
		smaller(os_now_ns() - burst->measuring_at, burst->faults * max_charged_fault_ns);
	start_walk(sample, SAMPLE_RESTORING);
}

static void take_sample(struct sample *sample, struct space *space, mosaic_vpn vpn, mosaic_pfn pfn,
			bool timed)
{
	struct burst *burst = &sample->burst;
	bool missed = access_models(sample, space, vpn, pfn);
	uint64_t cpu = companion_program_cpu();
	if (burst->samples <= SAMPLE_WARM_UP) {
		burst->warm_cpu = cpu;
	} else if (timed) {
		gaps_add(&burst->gaps, since(burst->fault_cpu, cpu));
		burst->timed_misses += missed;
	}
	burst->fault_cpu = cpu;
	if (burst->samples == SAMPLE_WARM_UP + SAMPLE_COUNTED)
		end_burst(sample, cpu);
}

unsigned sample_fault(struct sample *sample, struct space *space, mosaic_vpn vpn,
		      mosaic_vpn to_park[SAMPLE_RECENT_PAGES])
{
	struct burst *burst = &sample->burst;
	if ((sample->phase != SAMPLE_PARKING && sample->phase != SAMPLE_MEASURING) ||
	    vpn % STRIDE / MOSAIC_SAMPLE_RUN_PAGES != sample->set)
		return 0;

	// The fault at index 0 finds the list full, and comes before the parking. The next two come
	// after it.
	unsigned index = burst->faults++ % SAMPLE_RECENT_PAGES, count = 0;
	mosaic_pfn pfn;
	if (sample->phase == SAMPLE_MEASURING && page_holds_frame(space, vpn, &pfn))
		take_sample(sample, space, vpn, pfn, index == 0 || index > SAMPLE_UNTIMED);
	bool full = index == 0 && burst->faults > 1 && sample->phase != SAMPLE_RESTORING;
	for (unsigned i = 0; full && i < SAMPLE_RECENT_PAGES; i++) {
		if (can_park(space, burst->recent[i]))
			to_park[count++] = burst->recent[i];
	}
	burst->recent[index] = vpn;
	return count;
}

bool sample_begin(struct sample *sample, struct loop_time *loop_time)
{
	struct burst *burst = &sample->burst;
	if (sample->phase == SAMPLE_OFF ||
	    (sample->phase == SAMPLE_RESTING && !start_burst(sample, loop_time)))
		return false;
	if (sample->phase == SAMPLE_MEASURING) {
		if (!has_run(sample, loop_time, burst->measuring_cpu, measuring_ns / 2))
			return false;
		end_burst(sample, companion_program_cpu());
	}
	burst->done = 0;
	burst->runs_left = SAMPLE_RUNS_PER_STEP;
	burst->walked = false;
	burst->step_began = os_clock_ns(CLOCK_THREAD_CPUTIME_ID);
	return true;
}

// Returns the next pages of the run at the cursor that this phase parks or restores.
static struct span next_in_run(struct sample *sample, struct space *space)
{
	struct burst *burst = &sample->burst;
	bool restores = sample->phase == SAMPLE_RESTORING;
	bool (*wanted)(struct space *, mosaic_vpn) = restores ? sample_has_parked : can_park;
	mosaic_vpn first = burst->cursor + burst->done,
		   end = burst->cursor + MOSAIC_SAMPLE_RUN_PAGES;
	while (first < end && !wanted(space, first))
		first++;
	struct span run = {first, first};
	while (run.end < end && wanted(space, run.end))
		run.end++;
	burst->done = (unsigned)(run.end - burst->cursor);
	burst->cost += restores ? (run.end - run.first) * first_access_ns : 0;
	return run;
}

struct span sample_next(struct sample *sample, struct space *space)
{
	struct burst *burst = &sample->burst;
	for (; burst->runs_left; burst->runs_left--) {
		const struct mosaic_leaf *leaf = leaf_next(space, burst->cursor);
		if ((burst->walked = !leaf))
			break;
		if (!burst->done)
			burst->cursor +=
				(since(burst->cursor, leaf->first) + STRIDE - 1) / STRIDE * STRIDE;
		struct span run = next_in_run(sample, space);
		if (!span_empty(run))
			return run;
		burst->cursor += STRIDE;
		burst->done = 0;
	}
	return (struct span){0};
}

void sample_end(struct sample *sample)
{
	struct burst *burst = &sample->burst;
	burst->cost += os_clock_ns(CLOCK_THREAD_CPUTIME_ID) - burst->step_began;
	if (burst->walked && sample->phase == SAMPLE_PARKING)
		start_measuring(sample);
	else if (burst->walked)
		start_resting(sample, burst->cost);
}
