// The throttle, on made-up time.
#include "policy/throttle.h"

#include <criterion/criterion.h>

TestSuite(throttle, .timeout = 60);

enum { FRAMES = 32768, BATCH = 1024 };

static struct throttle throttle;
static struct throttle_sample sample = {
	.now = 5000 * MILLISECONDS, .frames = FRAMES, .processors = 1};
static uint64_t interval_ns;

// Takes the next sample when it is due.
static enum throttle_state step(uint64_t own_pages, uint64_t others_pages)
{
	sample.now += interval_ns;
	sample.own_pages = own_pages;
	sample.job_pages = own_pages + others_pages;
	interval_ns = throttle_step(&throttle, sample);
	return throttle.state;
}

static enum throttle_state stay(uint64_t ns)
{
	for (uint64_t end = sample.now + ns; sample.now < end;)
		step(sample.own_pages, sample.job_pages - sample.own_pages);
	return throttle.state;
}

Test(throttle, never_stops_a_job_that_fits)
{
	for (uint64_t pages = 0; pages <= FRAMES; pages += 512)
		cr_assert_eq(step(pages, 0), THROTTLE_WATCHING);
	cr_assert_eq(stay(1100 * MILLISECONDS), THROTTLE_IDLE);
}

Test(throttle, stops_a_batch_over_the_budget_and_resumes_near_it)
{
	cr_assert_eq(throttle_batch_pages(FRAMES), BATCH);
	cr_assert_eq(step(FRAMES + BATCH - 1, 0), THROTTLE_WATCHING);
	cr_assert_eq(step(FRAMES + BATCH, 0), THROTTLE_STOPPED);
	cr_assert_eq(step(FRAMES + BATCH / 2, 0), THROTTLE_STOPPED);
	cr_assert_eq(step(FRAMES + BATCH / 4, 0), THROTTLE_WATCHING);
}

Test(throttle, spares_a_process_that_has_not_grown)
{
	step(100, 0);
	cr_assert_eq(stay(1100 * MILLISECONDS), THROTTLE_IDLE);
	cr_assert_eq(step(100, 2 * FRAMES), THROTTLE_IDLE);
	cr_assert_eq(step(101, 2 * FRAMES), THROTTLE_STOPPED);
}

Test(throttle, a_smaller_budget_stops_the_next_growth)
{
	step(FRAMES, 0);
	sample.frames = FRAMES / 2;
	cr_assert_eq(step(FRAMES, 0), THROTTLE_WATCHING);
	cr_assert_eq(step(FRAMES + 1, 0), THROTTLE_STOPPED);
}

Test(throttle, waits_for_a_slow_disk_as_long_as_it_takes)
{
	cr_assert_eq(step(2 * FRAMES, 0), THROTTLE_STOPPED);
	for (int second = 0; second < 60; second++) {
		sample.work_done += PAGE;
		cr_assert_eq(stay(1000 * MILLISECONDS), THROTTLE_STOPPED);
	}
}

Test(throttle, lets_a_job_crawl_while_the_disk_is_dead)
{
	uint64_t pages = FRAMES + BATCH;
	for (int round = 0; round < 3; round++, pages += BATCH) {
		cr_assert_eq(step(pages, 0), THROTTLE_STOPPED);
		cr_assert_eq(stay(1900 * MILLISECONDS), THROTTLE_STOPPED);
		cr_assert_eq(stay(200 * MILLISECONDS), THROTTLE_OVERRUN);
		cr_assert_eq(step(pages + BATCH - 1, 0), THROTTLE_OVERRUN);
	}
	cr_assert_eq(step(FRAMES, 0), THROTTLE_WATCHING);
	cr_assert_eq(step(FRAMES + BATCH, 0), THROTTLE_STOPPED);
}

// Each processor touches a page a microsecond. Returns how far beyond the budget the job gets.
static uint64_t excess_at_stop(uint64_t pages)
{
	while (step(pages + interval_ns / MICROSECONDS * sample.processors, 0) != THROTTLE_STOPPED)
		pages = sample.own_pages;
	return sample.job_pages - FRAMES;
}

Test(throttle, catches_the_fastest_job_within_two_batches)
{
	for (sample.processors = 1; sample.processors <= 4; sample.processors++) {
		throttle = (struct throttle){0};
		interval_ns = 0;
		cr_assert_leq(excess_at_stop(0), 2 * BATCH, "%u processors", sample.processors);
	}
}

Test(throttle, catches_a_job_that_wakes_within_five_batches)
{
	step(FRAMES / 2, 0);
	cr_assert_eq(stay(1100 * MILLISECONDS), THROTTLE_IDLE);
	cr_assert_leq(excess_at_stop(FRAMES / 2), 5 * BATCH);
}

Test(throttle, samples_sooner_after_it_has_been_late)
{
	step(FRAMES, 0);
	uint64_t on_time_ns = interval_ns;
	sample.now += MILLISECONDS;
	step(FRAMES, 0);
	cr_assert_eq(interval_ns, on_time_ns - MILLISECONDS);
	stay(500 * MILLISECONDS);
	cr_assert_gt(interval_ns, on_time_ns - MICROSECONDS);
}
