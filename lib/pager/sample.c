#include "pager/sample.h"

#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <time.h>

enum {
	ENTRIES = 1024 / MOSAIC_SAMPLE_SHARE,
	STRIDE = MOSAIC_SAMPLE_RUN_PAGES * MOSAIC_SAMPLE_SHARE,
	SET_STEP = 79, // odd, and near the golden section: any few bursts are spread evenly
	RUNS_PER_STEP = 256,
	MIN_TIME_PER_COST = 7, // over the whole run
	TIME_PER_COST = 11,    // usually, which saves a little for busy phases
};

static const uint64_t min_rest_ns = 5 * MILLISECONDS, retry_ns = 20 * MILLISECONDS;
static const uint64_t watch_ns = 20 * MILLISECONDS;
static const uint64_t max_savings_ns = 1000 * MILLISECONDS;
// A fault that seems to cost more than this was waiting for something else.
static const uint64_t max_fault_ns = 150 * MICROSECONDS;
// In a virtual machine, the first access to a page that was moved takes this long.
static const uint64_t first_access_ns = 5 * MICROSECONDS;

static uint64_t read_clock(clockid_t clock)
{
	struct timespec time = {0};
	os_syscall(SYS_clock_gettime, clock, &time);
	return (uint64_t)time.tv_sec * 1000 * MILLISECONDS + (uint64_t)time.tv_nsec;
}

// Unlike the wall clock, this stands still while the program waits for a fault or for a CPU.
static uint64_t program_cpu(void)
{
	uint64_t own = read_clock(CLOCK_THREAD_CPUTIME_ID);
	return read_clock(CLOCK_PROCESS_CPUTIME_ID) - own;
}

static uint64_t since(uint64_t then, uint64_t now)
{
	return now > then ? now - then : 0;
}

// Adds to a debt of time, and returns what is left to wait. Time that was not needed counts for a
// while, so one costly burst does not leave a whole phase unseen.
static uint64_t charge(uint64_t *paid_at, uint64_t ns, uint64_t now)
{
	*paid_at = larger(*paid_at, since(max_savings_ns, now)) + ns;
	return since(now, *paid_at);
}

// Most misses may come from a short phase, so bursts follow closely while the rate is unusual.
static void start_resting(struct sample *sample, uint64_t cost)
{
	uint64_t now = os_now_ns();
	bool busy = sample->rates.conventional * sample->total_cpu > 1.5 * sample->total_misses;
	uint64_t least = charge(&sample->paid_at, cost * MIN_TIME_PER_COST, now);
	uint64_t wanted = busy ? cost : charge(&sample->usual_paid_at, cost * TIME_PER_COST, now);
	sample->rest = larger(larger(least, wanted), min_rest_ns);
	sample->due_at = now + sample->rest;
	sample->phase = SAMPLE_RESTING;
}

int sample_init(struct pager *p)
{
	struct sample *sample = &p->feed.sample;
	if (!p->share->header->settings.tlb)
		return 0;
	const struct mosaic_tlb_config conventional = {ENTRIES, ENTRIES, MOSAIC_TLB_CONVENTIONAL};
	const struct mosaic_tlb_config mosaic = {ENTRIES, ENTRIES, MOSAIC_SAMPLE_RUN_PAGES};
	if (mosaic_tlb_bytes(&mosaic) > sizeof sample->memory[0])
		return -ENOMEM;
	*sample = (struct sample){
		.set = os_now_ns() % MOSAIC_SAMPLE_SHARE,
		.paid_at = os_now_ns(),
		.usual_paid_at = os_now_ns(),
		.covered_cpu = program_cpu(),
	};
	start_resting(sample, 0);
	mosaic_tlb_init(&sample->conventional, &conventional, sample->memory[0]);
	return mosaic_tlb_init(&sample->mosaic, &mosaic, sample->memory[1]);
}

void sample_change(struct pager *p, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	struct sample *sample = &p->feed.sample;
	if (sample->phase == SAMPLE_OFF)
		return;
	if (cpfn != MOSAIC_CPFN_NONE) {
		// A new frame reaches a TLB only through a miss, so these need no sampling.
		tally(p, COUNT_TLB_CONVENTIONAL_MISSES, 1);
		tally(p, COUNT_TLB_MOSAIC_MISSES, 1);
		return;
	}
	struct mosaic_page page = {p->membership.asid, vpn};
	mosaic_tlb_invalidate(&sample->conventional, page);
	mosaic_tlb_invalidate(&sample->mosaic, page);
}

// Says whether the conventional TLB missed.
static bool access_models(struct pager *p, mosaic_vpn vpn, mosaic_pfn pfn)
{
	struct sample *sample = &p->feed.sample;
	struct burst *burst = &sample->burst;
	struct mosaic_page page = {p->membership.asid, vpn};
	const mosaic_cpfn *toc = leaf_find(p, vpn)->toc;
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
	tally(p, COUNT_TLB_SAMPLES, counted);
	feed_record(p, counted ? MOSAIC_TOCLOG_ACCESS : MOSAIC_TOCLOG_WARM_UP, vpn,
		    toc[vpn % MOSAIC_LEAF_PAGES]);
	return missed;
}

static bool can_watch(struct pager *p, mosaic_vpn vpn)
{
	const struct page *page = page_find(p, vpn);
	return page && page->state == PAGE_MAPPED && page->hold == HOLD_FRAME;
}

static bool is_watched(struct pager *p, mosaic_vpn vpn)
{
	const struct page *page = page_find(p, vpn);
	return page && page->state == PAGE_PARKED && page->hold == HOLD_FRAME && page->watched;
}

static void watch(struct pager *p, struct span run)
{
	for (mosaic_vpn vpn = run.first; vpn < run.end; vpn++)
		page_find(p, vpn)->watched = true;
	park_all(p, run);
	for (mosaic_vpn vpn = run.first; vpn < run.end; vpn++) {
		if (page_state(p, vpn) == PAGE_MAPPED)
			page_find(p, vpn)->watched = false;
	}
}

static void restore(struct pager *p, struct span run)
{
	unpark_pages(p, run);
	p->feed.sample.burst.cost += (run.end - run.first) * first_access_ns;
}

// Acts on the wanted pages of the next few watched runs. Returns true when none are left.
static bool walk(struct pager *p, bool (*wanted)(struct pager *, mosaic_vpn),
		 void (*act)(struct pager *, struct span))
{
	struct burst *burst = &p->feed.sample.burst;
	uint64_t began = read_clock(CLOCK_THREAD_CPUTIME_ID);
	const struct mosaic_leaf *leaf = NULL;
	for (unsigned runs = 0; runs < RUNS_PER_STEP && (leaf = leaf_next(p, burst->cursor));
	     runs++) {
		burst->cursor += (since(burst->cursor, leaf->first) + STRIDE - 1) / STRIDE * STRIDE;
		mosaic_vpn end = burst->cursor + MOSAIC_SAMPLE_RUN_PAGES;
		for (mosaic_vpn vpn = burst->cursor; vpn < end && p->layout.settled; vpn++) {
			struct span run = {vpn, vpn};
			while (run.end < end && wanted(p, run.end))
				run.end++;
			if (!span_empty(run))
				act(p, run);
			vpn = run.end;
		}
		if (!p->layout.settled)
			break;
		burst->cursor += STRIDE;
	}
	burst->cost += read_clock(CLOCK_THREAD_CPUTIME_ID) - began;
	return !leaf;
}

static void start_walk(struct sample *sample, enum sample_phase phase)
{
	sample->phase = phase;
	sample->burst.cursor = (mosaic_vpn)sample->set * MOSAIC_SAMPLE_RUN_PAGES;
}

// Whether the program has run for so long since then. It looks only now and again, so that an idle
// program costs next to nothing.
static bool has_run(struct pager *p, uint64_t from_cpu, uint64_t length)
{
	struct sample *sample = &p->feed.sample;
	if (!is_time(p, sample->due_at))
		return false;
	if (since(from_cpu, program_cpu()) >= length)
		return true;
	sample->due_at = p->now + retry_ns;
	return is_time(p, sample->due_at);
}

static bool start_burst(struct pager *p)
{
	struct sample *sample = &p->feed.sample;
	if (!has_run(p, sample->covered_cpu, sample->rest / 2))
		return false;
	sample->burst = (struct burst){0};
	sample->set = (sample->set + SET_STEP) % MOSAIC_SAMPLE_SHARE;
	mosaic_tlb_flush(&sample->conventional);
	mosaic_tlb_flush(&sample->mosaic);
	start_walk(sample, SAMPLE_PARKING);
	return true;
}

static void start_watching(struct sample *sample)
{
	sample->phase = SAMPLE_WATCHING;
	sample->burst.watched_at = os_now_ns();
	sample->burst.watched_cpu = program_cpu();
	sample->due_at = sample->burst.watched_at + watch_ns;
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
static void estimate(struct pager *p, uint64_t cpu)
{
	struct sample *sample = &p->feed.sample;
	const struct burst *burst = &sample->burst;
	struct miss_rates rates = measure_rates(burst, cpu);
	sample->covered_cpu +=
		smaller(since(burst->watched_cpu, cpu), burst->faults * max_fault_ns / 4);
	double length = (double)since(sample->covered_cpu, cpu);
	double conventional = length * (sample->rates.conventional + rates.conventional) / 2;
	double mosaic = length * (sample->rates.mosaic + rates.mosaic) / 2;
	tally(p, COUNT_TLB_CONVENTIONAL_MISSES, (uint64_t)conventional);
	tally(p, COUNT_TLB_MOSAIC_MISSES, (uint64_t)mosaic);
	sample->total_misses += conventional;
	sample->total_cpu += length;
	sample->rates = rates;
	sample->covered_cpu = cpu;
}

static void end_burst(struct pager *p, uint64_t cpu)
{
	struct sample *sample = &p->feed.sample;
	struct burst *burst = &sample->burst;
	estimate(p, cpu);
	burst->cost += smaller(os_now_ns() - burst->watched_at, burst->faults * max_fault_ns);
	start_walk(sample, SAMPLE_RESTORING);
}

static void take_sample(struct pager *p, mosaic_vpn vpn, mosaic_pfn pfn, bool timed)
{
	struct burst *burst = &p->feed.sample.burst;
	bool missed = access_models(p, vpn, pfn);
	uint64_t cpu = program_cpu();
	if (burst->samples <= SAMPLE_WARM_UP) {
		burst->warm_cpu = cpu;
	} else if (timed) {
		gaps_add(&burst->gaps, since(burst->fault_cpu, cpu));
		burst->timed_misses += missed;
	}
	burst->fault_cpu = cpu;
	if (burst->samples == SAMPLE_WARM_UP + SAMPLE_COUNTED)
		end_burst(p, cpu);
}

// This is done while the thread that could touch those pages still waits.
static void empty_window(struct pager *p)
{
	const mosaic_vpn *window = p->feed.sample.burst.window;
	for (const mosaic_vpn *vpn = window; vpn < window + SAMPLE_WINDOW; vpn++) {
		if (can_watch(p, *vpn))
			watch(p, (struct span){*vpn, *vpn + 1});
	}
}

bool sample_fault(struct pager *p, mosaic_vpn vpn)
{
	struct sample *sample = &p->feed.sample;
	bool watched = is_watched(p, vpn);
	if ((sample->phase != SAMPLE_PARKING && sample->phase != SAMPLE_WATCHING) ||
	    vpn % STRIDE / MOSAIC_SAMPLE_RUN_PAGES != sample->set || p->forking.phase != FORK_NONE)
		return watched;

	// The first fault of a window follows a gap in which nothing was parked.
	unsigned place = sample->burst.faults++ % SAMPLE_WINDOW;
	mosaic_pfn pfn;
	if (sample->phase == SAMPLE_WATCHING && page_frame(p, vpn, &pfn))
		take_sample(p, vpn, pfn, place == 0 || place > SAMPLE_UNTIMED);
	if (place == 0 && sample->burst.faults > 1 && sample->phase != SAMPLE_RESTORING)
		empty_window(p);
	sample->burst.window[place] = vpn;
	return watched;
}

bool sample_step(struct pager *p)
{
	struct sample *sample = &p->feed.sample;
	switch (sample->phase) {
	case SAMPLE_RESTING:
		return start_burst(p);
	case SAMPLE_PARKING:
		if (walk(p, can_watch, watch))
			start_watching(sample);
		return true;
	case SAMPLE_WATCHING:
		if (!has_run(p, sample->burst.watched_cpu, watch_ns / 2))
			return false;
		end_burst(p, program_cpu());
		return true;
	case SAMPLE_RESTORING:
		if (walk(p, is_watched, restore))
			start_resting(sample, sample->burst.cost);
		return true;
	default:
		return false;
	}
}
