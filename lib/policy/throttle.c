#include "policy/throttle.h"

enum {
	// A batch costs one stop of the threads and one walk of the kernel's page tables, so it
	// grows with the budget. From a batch of 64 MiB on it grows more slowly, to keep a stop
	// short.
	BATCHES_PER_BUDGET = 32,
	MIN_BATCH_PAGES = 256,
	LARGE_BATCH_PAGES = 16384,
	LARGE_BATCHES_PER_BUDGET = 256,

	// A stop ends once the excess is below a batch divided by this. The kernel's count of the
	// resident set is too rough to wait for no excess.
	RESUME_DIVISOR = 4,

	// How far the job may get beyond the stop threshold between two samples, if a batch is
	// less. A smaller figure would need more than a thousand samples a second.
	MIN_OVERSHOOT_PAGES = 1024,

	// A process that has been idle may get further, so that it costs next to nothing to watch.
	IDLE_OVERSHOOT_PAGES = 4096,

	// Each sample takes a sixteenth off the lateness, so one delay is allowed for over many
	// samples.
	LATENESS_DIVISOR = 16,
};

// About the least time in which one processor can touch a new page: 4 GB/s.
static const uint64_t touch_ns = MICROSECONDS;

// Sampling more often than this would take a tenth of a processor.
static const uint64_t min_sample_interval_ns = 200 * MICROSECONDS;

// Keeps the gauges of a growing process fresh: an automatic budget takes unreported growth for that
// of a neighbour.
static const uint64_t max_watching_interval_ns = 4 * MILLISECONDS;

// Bounds how long threads stay stopped after there is room again.
static const uint64_t stopped_interval_ns = MILLISECONDS;

// Bounds how long an idle process can grow unnoticed, however much of the budget is free.
static const uint64_t max_idle_interval_ns = 50 * MILLISECONDS;

// A shorter pause in a process's growth does not slow its sampling.
static const uint64_t idle_after_ns = 1000 * MILLISECONDS;

// A cloud volume that has used up its burst credit still completes some write within this time.
static const uint64_t progress_timeout_ns = 2000 * MILLISECONDS;

uint64_t throttle_batch_pages(uint64_t frames)
{
	uint64_t most = larger(LARGE_BATCH_PAGES, frames / LARGE_BATCHES_PER_BUDGET);
	return larger(smaller(frames / BATCHES_PER_BUDGET, most), MIN_BATCH_PAGES);
}

static uint64_t stop_threshold(const struct throttle *throttle, uint64_t frames)
{
	return frames + throttle_batch_pages(frames) + throttle->tolerated_pages;
}

static void note_progress(struct throttle *throttle, const struct throttle_sample *sample)
{
	throttle->least_pages = sample->job_pages;
	throttle->work_done = sample->work_done;
	throttle->progress_at = sample->now;
}

static enum throttle_state while_stopped(struct throttle *throttle,
					 const struct throttle_sample *sample)
{
	if (sample->job_pages < throttle->least_pages || sample->work_done != throttle->work_done)
		note_progress(throttle, sample);
	if (sample->now < throttle->progress_at + progress_timeout_ns)
		return THROTTLE_STOPPED;
	throttle->tolerated_pages = sample->job_pages - sample->frames;
	return THROTTLE_OVERRUN;
}

static enum throttle_state next_state(struct throttle *throttle,
				      const struct throttle_sample *sample)
{
	uint64_t excess = sample->job_pages - smaller(sample->job_pages, sample->frames);
	throttle->tolerated_pages = smaller(throttle->tolerated_pages, excess);
	if (excess <= throttle_batch_pages(sample->frames) / RESUME_DIVISOR) {
		throttle->has_grown = false;
		throttle->tolerated_pages = 0;
	} else if (throttle->state == THROTTLE_STOPPED) {
		return while_stopped(throttle, sample);
	}
	if (throttle->has_grown && sample->job_pages >= stop_threshold(throttle, sample->frames)) {
		note_progress(throttle, sample);
		return THROTTLE_STOPPED;
	}
	if (throttle->tolerated_pages)
		return THROTTLE_OVERRUN;
	return sample->now < throttle->grew_at + idle_after_ns ? THROTTLE_WATCHING : THROTTLE_IDLE;
}

// Returns the least time in which the job could overshoot the stop threshold by too much.
static uint64_t interval_ns(const struct throttle *throttle, const struct throttle_sample *sample)
{
	if (throttle->state == THROTTLE_STOPPED)
		return stopped_interval_ns;
	uint64_t threshold = stop_threshold(throttle, sample->frames);
	bool idle = throttle->state == THROTTLE_IDLE;
	uint64_t overshoot = larger(throttle_batch_pages(sample->frames),
				    idle ? IDLE_OVERSHOOT_PAGES : MIN_OVERSHOOT_PAGES);
	uint64_t pages = threshold - smaller(threshold, sample->job_pages) + overshoot;
	uint64_t ns = pages * touch_ns / larger(sample->processors, 1);
	ns -= idle ? 0 : smaller(ns, throttle->lateness_ns);
	return larger(smaller(ns, idle ? max_idle_interval_ns : max_watching_interval_ns),
		      min_sample_interval_ns);
}

uint64_t throttle_step(struct throttle *throttle, struct throttle_sample sample)
{
	uint64_t late_ns =
		throttle->due_at ? sample.now - smaller(sample.now, throttle->due_at) : 0;
	throttle->lateness_ns -= throttle->lateness_ns / LATENESS_DIVISOR;
	throttle->lateness_ns = larger(throttle->lateness_ns, late_ns);

	bool grew = sample.own_pages > throttle->own_pages;
	throttle->has_grown |= grew;
	// A process that has just started, or is stopped, is about to grow.
	if (grew || !throttle->due_at || throttle->state == THROTTLE_STOPPED)
		throttle->grew_at = sample.now;
	throttle->own_pages = sample.own_pages;
	throttle->state = next_state(throttle, &sample);
	uint64_t ns = interval_ns(throttle, &sample);
	throttle->due_at = sample.now + ns;
	return ns;
}
