#include "engine/file/reclaim.h"

#include "engine/file/cache.h"
#include "engine/file/checksum.h"
#include "engine/file/migrate.h"
#include "share/budget.h"
#include "share/message.h"

#include <errno.h>

enum {
	// What one turn may do besides a pass, so that streams are soon looked at again.
	OVERFLOW_STEPS = 64,
	PROBATION_LEAVES = 1024,
	PROBATION_SUMS = 1024,

	// Unless the throttle is on, the program runs for this many times as long as a pass took.
	RUNNING_PER_PASS = 2,
};

static const uint64_t reap_ns = 2 * MILLISECONDS, retry_ns = 200 * MILLISECONDS;

// The watchdog's gauges of a process that grows are at most this old.
static const uint64_t sample_ns = 4 * MILLISECONDS;

// A few victims wait this long for more to share their pass.
static const uint64_t longest_wait_ns = 20 * MILLISECONDS;

// How often the scanner looks up while it waits for a stop; how long it keeps the other threads
// waiting for one that is late, when nothing presses; and how long for one that does nothing.
static const uint64_t stop_poll_ns = MILLISECONDS, optional_stop_timeout_ns = 20 * MILLISECONDS;
static const uint64_t stop_timeout_ns = 1000 * MILLISECONDS;

void reclaim_publish(struct reclaim *reclaim, uint64_t now)
{
	struct file_memory *memory = reclaim->memory;
	struct space *space = &memory->space;
	member_gauge(space->member, GAUGE_SLOTS, memory->backing.reserved_pages);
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

// How many of this process's anonymous pages should be parked, to leave the cache its frames. A
// batch that is started this early is mostly on its way before the throttle comes on.
static uint64_t anonymous_excess(const struct space *space)
{
	const struct share *share = space->member->share;
	uint64_t frames = space_frames(space), cache_frames = share_cache_frames(share);
	uint64_t all = share_gauge_sum(share, GAUGE_MAPPED_ANONYMOUS);
	uint64_t leaving = space->by_residency[RESIDENCY_LEAVING];
	if (!cache_frames || all + cache_frames <= frames + leaving)
		return 0;
	uint64_t excess = all + cache_frames - frames - leaving + throttle_batch_pages(frames) / 2;
	return excess * smaller(space->anonymous - space->shared.anonymous, all) / all;
}

static void find_victims(struct reclaim *reclaim, struct loop_time *loop_time)
{
	struct space *space = &reclaim->memory->space;
	bool throttled = reclaim->watchdog->throttling;
	reclaim->scan->evicts_new_cache &= reclaim->watchdog->has_stopped_threads;
	if (loop_time->now >= reclaim->reap_at) {
		share_reap(space->member->share);
		reclaim->reap_at = loop_time->now + reap_ns;
	}
	space_take_notices(space);
	reclaim->overflow.most_leaving = throttle_batch_pages(space_frames(space)) / 2;
	scan_step(reclaim->scan, reclaim->memory, loop_time, throttled);
	// The watchdog counts pages that may have been copied, and none must leave for their sake.
	bool is_urgent =
		throttled || (reclaim->scan->breakdown.most_copies && anonymous_excess(space));
	if (sharing_step(&reclaim->memory->sharing, space, loop_time, is_urgent))
		reclaim->gauges_at = os_now_ns() + sample_ns;
	for (int i = 0; i < OVERFLOW_STEPS && overflow_step(&reclaim->overflow, space, loop_time,
							    reclaim->overflow_retry_at);
	     i++)
		loop_time_wake_by(loop_time, loop_time->now + 1);
	take_victims(reclaim, loop_time, throttled || reclaim->scan->evicts_new_cache);
	if (reclaim->scan->evicts_new_cache)
		pageout_evict_cached(&reclaim->pageout, reclaim->memory, reclaim->scan);
	// This marks a neighbour that shows no sign of life, so that the throttle leaves it out.
	if (throttled)
		admission_has_room(&reclaim->admission, space, loop_time);
	reclaim_publish(reclaim, loop_time->now);
}

// Without pagemap the use of a parked page would not show, so none is parked unless it must be.
static void age(struct reclaim *reclaim, struct loop_time *loop_time)
{
	struct file_memory *memory = reclaim->memory;
	uint64_t parked = share_gauge_sum(memory->space.member->share, GAUGE_PARKED);
	reclaim->excess = loop_time->now < reclaim->gauges_at && !reclaim->watchdog->throttling
				  ? 0
				  : anonymous_excess(&memory->space);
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

// A thread in a long write brings in pages of the cache until the call returns. Meanwhile those are
// evicted as they come. Returns -EAGAIN if the stop was `optional` and can wait.
static int stop_threads(struct reclaim *reclaim, bool optional)
{
	struct watchdog *watchdog = reclaim->watchdog;
	int error = 0;
	for (uint64_t began = os_now_ns(); !error && !watchdog_stop(watchdog, stop_poll_ns);) {
		struct loop_time loop_time = loop_time_at(os_now_ns());
		watchdog->lock->check_program();
		reclaim->scan->evicts_new_cache |=
			loop_time.now > began + optional_stop_timeout_ns / 4;
		find_victims(reclaim, &loop_time);
		if (optional && !watchdog->throttling &&
		    loop_time.now > began + optional_stop_timeout_ns)
			error = -EAGAIN;
		else if (loop_time.now > larger(began, watchdog->busy_at) + stop_timeout_ns)
			error = -ETIME;
	}
	reclaim->scan->evicts_new_cache &= error != 0;
	if (error)
		watchdog_resume(watchdog);
	return error;
}

int reclaim_stop_threads(struct reclaim *reclaim)
{
	return stop_threads(reclaim, false);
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
			     "this kernel cannot say which pages asynchronous I/O is using", 0,
			     meanwhile);
	} else if (error == -EDQUOT && migrate_pages_allowed(memory) < CHUNK_PAGES) {
		message_warn(WARN_SWAP, "the limit of --swap-max is reached", 0, for_room);
	} else {
		member_count(memory->space.member, COUNT_WRITE_ERRORS, 1);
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
	reclaim->scan->progress++;
	reclaim->watchdog->lock->check_program();
}

bool reclaim_search_inline_calls(struct reclaim *reclaim)
{
	const struct file_memory *memory = reclaim->memory;
	return !memory->space.member->share->header->settings.ignores_inline_calls &&
	       libraries_search(&reclaim->libraries, &memory->backing, memory->proc,
				note_search_progress, reclaim);
}

// Every victim becomes overflow, for good.
static void skip_pass(struct reclaim *reclaim)
{
	pageout_give_up(&reclaim->pageout, reclaim->memory);
	reclaim_publish(reclaim, os_now_ns());
	reclaim->failed_pages = reclaim->waiting_since = 0;
	reclaim->overflow_retry_at = UINT64_MAX;
}

static void make_pass(struct reclaim *reclaim, uint64_t most_dirty)
{
	struct file_memory *memory = reclaim->memory;
	struct watchdog *watchdog = reclaim->watchdog;
	// Memory that is migrated again merges with its neighbours only if it gets its old place.
	if (memory->unreleased_pages)
		vmas_release_unused(&reclaim->pageout.vmas, memory);
	uint64_t began = os_now_ns();
	int error = stop_threads(reclaim, true);
	if (!error) {
		take_victims(reclaim, &(struct loop_time){began, 0}, true);
		error = pageout_pass(&reclaim->pageout, memory, reclaim->scan, most_dirty,
				     watchdog->threads.listed_pid);
		reclaim_publish(reclaim, began);
		watchdog_resume(watchdog);
	} else if (error == -ETIME) {
		pageout_give_up(&reclaim->pageout, memory);
		reclaim_publish(reclaim, began);
	}
	uint64_t now = os_now_ns();
	reclaim->pass_at = now + (error == -EAGAIN ? retry_ns : RUNNING_PER_PASS * (now - began));
	if (!reclaim->pageout.chunks.count)
		reclaim->failed_pages = reclaim->waiting_since = 0;
	if (error && error != -EAGAIN) {
		reclaim->overflow_retry_at = now + (error == -ETIME ? stop_timeout_ns : retry_ns);
		warn_of_overflow(memory, error);
	}
}

// The kernel throttles the writer of a cgroup that has much dirty cache, and can reclaim none of it
// at once. So a pass waits until most of the last one has reached the disk.
static bool is_pass_due(const struct reclaim *reclaim, struct loop_time *loop_time, uint64_t batch)
{
	const struct space *space = &reclaim->memory->space;
	uint64_t victims = space->by_residency[RESIDENCY_LEAVING];
	if (!reclaim->pageout.chunks.count || reclaim->memory->dirty_pages > batch / 2)
		return false;
	if (reclaim->watchdog->throttling && (victims || reclaim->excess))
		return true;
	// Another process may be throttled until this one's victims have gone.
	uint64_t enough = pool_is_shared(space) ? batch / 4 : batch / 2;
	bool is_urgent = victims && share_gauge_sum(space->member->share, GAUGE_LEAVING) >= enough;
	return (is_urgent || reclaim->excess || reclaim->failed_pages >= batch / 2 ||
		(victims &&
		 loop_time_reached(loop_time, reclaim->waiting_since + longest_wait_ns))) &&
	       loop_time_reached(loop_time, reclaim->pass_at);
}

void reclaim_step(struct reclaim *reclaim, struct loop_time *loop_time)
{
	struct file_memory *memory = reclaim->memory;
	uint64_t batch = throttle_batch_pages(space_frames(&memory->space));
	find_victims(reclaim, loop_time);
	age(reclaim, loop_time);
	if (is_pass_due(reclaim, loop_time, batch)) {
		if (reclaim_search_inline_calls(reclaim))
			skip_pass(reclaim);
		else
			make_pass(reclaim, batch + batch / 2);
		loop_time_wake_by(loop_time, loop_time->now + 1);
	}
	if (memory->dirty_pages) {
		cache_write_back(memory, reclaim->watchdog->lock);
		loop_time_wake_by(loop_time, loop_time->now + 1);
	}
}

void reclaim_after_fork(struct reclaim *reclaim)
{
	reclaim->pageout.chunks.count = 0;
	*reclaim = (struct reclaim){reclaim->memory, reclaim->scan, reclaim->watchdog,
				    .pageout = reclaim->pageout, .libraries = reclaim->libraries};
}
