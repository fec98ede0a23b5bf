#include "engine/file/reclaim.h"

#include "engine/file/cache.h"
#include "engine/file/checksum.h"
#include "engine/file/migrate.h"
#include "share/budget.h"
#include "share/message.h"

#include <errno.h>

// The most that one iteration does besides a pass, so that the streams are soon scanned again.
enum {
	OVERFLOW_STEPS_PER_ITERATION = 64,
	PROBATION_LEAVES = 1024,
	PROBATION_SUMS = 1024,
};

// Unless the throttle is on, the program runs for this many times as long as a pass took. So passes
// stop it for a third of the time at most.
enum { RUNNING_PER_PASS = 2 };

// A check for dead members visits every member, so it is not made in every iteration.
static const uint64_t reap_interval_ns = 2 * MILLISECONDS;

// The delay after a pass that has failed or been put off. Its cause seldom ends at once, and each
// try stops the program.
static const uint64_t pass_retry_ns = 200 * MILLISECONDS;

// The watchdog's gauges of a process that grows are at most this old.
static const uint64_t gauge_age_ns = 4 * MILLISECONDS;

// A few victims wait this long for more to share the cost of their pass.
static const uint64_t victim_wait_ns = 20 * MILLISECONDS;

// While the scanner waits for a stop it scans this often, since a thread may still be faulting.
static const uint64_t stop_poll_ns = MILLISECONDS;

// A thread that has not stopped after this long is taken to be in a long write.
static const uint64_t long_write_ns = 5 * MILLISECONDS;

// How long the other threads are kept stopped for one that is late, if the pass can wait.
static const uint64_t optional_stop_timeout_ns = 20 * MILLISECONDS;

// A thread that has neither stopped nor worked for this long, as in a vfork, is given up on.
static const uint64_t stop_timeout_ns = 1000 * MILLISECONDS;

// Returns how many pages are worth a pass. It is half a batch, so that the pass is under way before
// the job is a whole batch over its budget and the throttle comes on.
static uint64_t pass_pages(uint64_t frames)
{
	return throttle_batch_pages(frames) / 2;
}

void reclaim_publish(struct reclaim *reclaim, uint64_t now)
{
	struct file_memory *memory = reclaim->memory;
	struct space *space = &memory->space;
	member_gauge(space->member, GAUGE_SLOTS, backing_disk_pages(&memory->backing));
	scan_update_breakdown(reclaim->scan, space, memory->extents.count);
	space_publish(space);
	for (struct share_member *other;
	     (other = admission_next_to_wake(&reclaim->admission, space, now));)
		member_wake(space->member, other);
}

// A parked victim leaves at once, and a mapped one is queued for a pass.
static void take_victims(struct reclaim *reclaim, struct loop_time *loop_time, bool urgent)
{
	struct space *space = &reclaim->memory->space;
	struct victims *victims = &reclaim->victims;
	for (; victims_due(victims, space, loop_time, urgent); urgent = true) {
		victims_choose(victims, space, true);
		for (const mosaic_vpn *vpn = victims->vpns, *end = vpn + victims->count;
		     vpn < end;) {
			struct span run = {*vpn, *vpn};
			while (vpn < end && span_extend(&run, *vpn))
				vpn++;
			cache_evict(reclaim->memory, run);
			if (!span_empty(page_run(space, run, PAGE_MAPPED)))
				pageout_queue(&reclaim->pageout, run, PAGEOUT_EVICT);
		}
	}
	reclaim->waiting_since = space->by_residency[RESIDENCY_LEAVING]
					 ? reclaim->waiting_since ?: loop_time->now
					 : 0;
}

// Returns how many of this process's anonymous pages should be parked, to leave the cache its
// frames. It adds enough to be worth a pass.
static uint64_t anonymous_excess(const struct share *share, const struct space *space)
{
	uint64_t frames = space_frames(space), cache_frames = share_cache_frames(share);
	uint64_t all = share_gauge_sum(share, GAUGE_MAPPED_ANONYMOUS);
	uint64_t leaving = space->by_residency[RESIDENCY_LEAVING];
	if (!cache_frames || all + cache_frames <= frames + leaving)
		return 0;
	uint64_t excess = all + cache_frames - frames - leaving + pass_pages(frames);
	return excess * smaller(space->anonymous - space->shared.anonymous, all) / all;
}

static void find_victims(struct reclaim *reclaim, struct loop_time *loop_time)
{
	struct file_memory *memory = reclaim->memory;
	struct space *space = &memory->space;
	bool throttled = watchdog_is_throttling(reclaim->watchdog);
	reclaim->reconciler->evicts_new_cache &= watchdog_has_stopped_threads(reclaim->watchdog);
	if (loop_time->now >= reclaim->reap_at) {
		share_reap(reclaim->share);
		reclaim->reap_at = loop_time->now + reap_interval_ns;
	}
	space_take_notices(space);
	reclaim->overflow.most_leaving = pass_pages(space_frames(space));
	scan_step(reclaim->scan, memory, loop_time, throttled);
	// Until a review, the watchdog counts pages that may have been copied. No page should leave
	// for those that were not.
	bool is_urgent = throttled || (scan_expects_copies(reclaim->scan) &&
				       anonymous_excess(reclaim->share, space));
	if (sharing_step(&memory->sharing, space, loop_time, is_urgent))
		reclaim->gauges_at = os_now_ns() + gauge_age_ns;
	for (int i = 0;
	     i < OVERFLOW_STEPS_PER_ITERATION &&
	     overflow_step(&reclaim->overflow, space, loop_time, reclaim->overflow_retry_at);
	     i++)
		loop_time_wake_by(loop_time, loop_time->now + 1);
	take_victims(reclaim, loop_time, throttled || reclaim->reconciler->evicts_new_cache);
	if (reclaim->reconciler->evicts_new_cache)
		pageout_evict_cached(&reclaim->pageout, memory, reclaim->reconciler);
	// This marks a neighbour that shows no sign of life, so that the throttle leaves it out.
	if (throttled)
		admission_has_room(&reclaim->admission, space, loop_time);
	reclaim_publish(reclaim, loop_time->now);
}

// Without pagemap the use of a parked page would not show, so none is parked unless it must be.
static void step_probation(struct reclaim *reclaim, struct loop_time *loop_time)
{
	struct file_memory *memory = reclaim->memory;
	uint64_t parked = share_gauge_sum(reclaim->share, GAUGE_PARKED);
	reclaim->excess =
		loop_time->now < reclaim->gauges_at && !watchdog_is_throttling(reclaim->watchdog)
			? 0
			: anonymous_excess(reclaim->share, &memory->space);
	if (pagemap_is_unavailable(&memory->pagemap) && !reclaim->excess)
		return;
	for (unsigned leaves = 0, sums = 0; leaves < PROBATION_LEAVES && sums < PROBATION_SUMS;
	     leaves++) {
		struct probation_needs needs = {parked, reclaim->failed_pages < reclaim->excess};
		struct probation_result result =
			probation_step(&reclaim->probation, &memory->space, needs, checksum_pages,
				       &memory->pagemap);
		if (span_empty(result.leaf))
			return;
		sums += result.checksummed;
		reclaim->failed_pages += result.failed;
		if (result.failed)
			pageout_queue(&reclaim->pageout, result.leaf, PAGEOUT_PARK);
	}
	loop_time_wake_by(loop_time, loop_time->now + 1);
}

// Stops every thread, and goes on finding victims meanwhile. A thread in a long write brings in
// pages of the cache until the call returns, so those are evicted as they come. Returns 0, -ETIME,
// or -EAGAIN if the stop is `optional` and is put off.
static int await_stop(struct reclaim *reclaim, bool optional)
{
	struct watchdog *watchdog = reclaim->watchdog;
	int error = 0;
	for (uint64_t began = os_now_ns(); !error && !watchdog_stop(watchdog, stop_poll_ns);) {
		struct loop_time loop_time = loop_time_at(os_now_ns());
		lock_check_program(reclaim->lock);
		reclaim->reconciler->evicts_new_cache |= loop_time.now > began + long_write_ns;
		find_victims(reclaim, &loop_time);
		if (optional && !watchdog_is_throttling(watchdog) &&
		    loop_time.now > began + optional_stop_timeout_ns)
			error = -EAGAIN;
		else if (loop_time.now > larger(began, watchdog->busy_at) + stop_timeout_ns)
			error = -ETIME;
	}
	reclaim->reconciler->evicts_new_cache &= error != 0;
	if (error)
		watchdog_resume(watchdog);
	return error;
}

int reclaim_stop_threads(struct reclaim *reclaim)
{
	return await_stop(reclaim, false);
}

static void warn_of_overflow(const struct file_memory *memory, int error)
{
	const char *meanwhile = "pages stay in RAM, over the budget, until that ends";
	const char *for_room = "pages stay in RAM, over the budget, until there is room";
	if (error == -ETIME) {
		message_warn(WARN_SWAP,
			     "a thread does not stop for its memory to be moved to the swap file",
			     0, meanwhile);
	} else if (error == -EBUSY) {
		message_warn(WARN_SWAP,
			     "this kernel cannot say which pages a device or asynchronous I/O is "
			     "using",
			     0, meanwhile);
	} else if (error == -EDQUOT && migrate_pages_allowed(memory) < CHUNK_PAGES) {
		message_warn(WARN_SWAP, "the limit of --swap-max is reached", 0, for_room);
	} else {
		member_count(memory->member, COUNT_WRITE_ERRORS, 1);
		message_warn(WARN_SWAP,
			     error == -EFBIG
				     ? "the swap file has reached the file size limit (ulimit -f)"
			     : error == -ENOMEM
				     ? "cannot map the swap file (ulimit -v, vm.max_map_count)"
				     : "cannot write the swap file",
			     error, for_room);
	}
}

static void note_search_progress(void *context)
{
	struct reclaim *reclaim = context;
	scan_note_progress(reclaim->scan);
	lock_check_program(reclaim->lock);
}

void reclaim_note_library(struct reclaim *reclaim)
{
	libraries_note_load(&reclaim->libraries);
}

bool reclaim_search_inline_calls(struct reclaim *reclaim)
{
	const struct file_memory *memory = reclaim->memory;
	return !memory->settings->ignores_inline_calls &&
	       libraries_search(&reclaim->libraries, &memory->backing, memory->proc,
				note_search_progress, reclaim);
}

// Makes overflow of every victim, for good.
static void skip_pass(struct reclaim *reclaim)
{
	pageout_give_up(&reclaim->pageout, reclaim->memory);
	reclaim_publish(reclaim, os_now_ns());
	reclaim->failed_pages = reclaim->waiting_since = 0;
	reclaim->overflow_retry_at = UINT64_MAX;
}

// Stops the threads for a pass that leaves about `most_dirty` pages to be written.
static void make_pass(struct reclaim *reclaim, uint64_t most_dirty)
{
	struct file_memory *memory = reclaim->memory;
	struct watchdog *watchdog = reclaim->watchdog;
	// Memory that is migrated again merges with its neighbours only if it gets its old offsets.
	if (memory->unreleased_pages)
		vmas_release_unused(reclaim->vmas, memory);
	uint64_t began = os_now_ns();
	int error = await_stop(reclaim, true);
	if (!error) {
		take_victims(reclaim, &(struct loop_time){began, 0}, true);
		error = pageout_pass(&reclaim->pageout, memory, reclaim->reconciler, reclaim->vmas,
				     most_dirty);
		reclaim_publish(reclaim, began);
		watchdog_resume(watchdog);
	} else if (error == -ETIME) {
		pageout_give_up(&reclaim->pageout, memory);
		reclaim_publish(reclaim, began);
	}
	uint64_t now = os_now_ns();
	reclaim->pass_at =
		now + (error == -EAGAIN ? pass_retry_ns : RUNNING_PER_PASS * (now - began));
	if (pageout_is_empty(&reclaim->pageout))
		reclaim->failed_pages = reclaim->waiting_since = 0;
	if (error && error != -EAGAIN) {
		reclaim->overflow_retry_at =
			now + (error == -ETIME ? stop_timeout_ns : pass_retry_ns);
		warn_of_overflow(memory, error);
	}
}

// Returns whether to make a pass now, given that `enough` pages are worth one. The kernel throttles
// the writer of a cgroup that has much dirty cache, and can reclaim none of it at once. So a pass
// waits until most of the last one has reached the disk.
static bool is_pass_due(const struct reclaim *reclaim, struct loop_time *loop_time, uint64_t enough)
{
	const struct space *space = &reclaim->memory->space;
	uint64_t victims = space->by_residency[RESIDENCY_LEAVING];
	if (pageout_is_empty(&reclaim->pageout) || reclaim->memory->dirty_pages > enough)
		return false;
	if (watchdog_is_throttling(reclaim->watchdog) && (victims || reclaim->excess))
		return true;
	// In a shared pool a pass comes sooner, since another process may be throttled until this
	// one's victims have gone.
	uint64_t most_leaving = pool_is_shared(space) ? enough / 2 : enough;
	bool is_urgent = victims && share_gauge_sum(reclaim->share, GAUGE_LEAVING) >= most_leaving;
	return (is_urgent || reclaim->excess || reclaim->failed_pages >= enough ||
		(victims &&
		 loop_time_reached(loop_time, reclaim->waiting_since + victim_wait_ns))) &&
	       loop_time_reached(loop_time, reclaim->pass_at);
}

void reclaim_step(struct reclaim *reclaim, struct loop_time *loop_time)
{
	struct file_memory *memory = reclaim->memory;
	uint64_t frames = space_frames(&memory->space), enough = pass_pages(frames);
	find_victims(reclaim, loop_time);
	step_probation(reclaim, loop_time);
	if (is_pass_due(reclaim, loop_time, enough)) {
		if (reclaim_search_inline_calls(reclaim))
			skip_pass(reclaim);
		else
			make_pass(reclaim, enough + throttle_batch_pages(frames));
		loop_time_wake_by(loop_time, loop_time->now + 1);
	}
	if (memory->dirty_pages) {
		cache_write_back(memory, reclaim->lock);
		loop_time_wake_by(loop_time, loop_time->now + 1);
	}
}

void reclaim_after_fork(struct reclaim *reclaim)
{
	pageout_clear(&reclaim->pageout);
	*reclaim = (struct reclaim){reclaim->share,
				    reclaim->lock,
				    reclaim->memory,
				    reclaim->vmas,
				    reclaim->scan,
				    reclaim->reconciler,
				    reclaim->watchdog,
				    .pageout = reclaim->pageout,
				    .libraries = reclaim->libraries};
}
