// The scanner's loop, and what it does besides keeping the budget.
#include "engine/file/cache.h"
#include "engine/file/check.h"
#include "engine/file/scanner.h"
#include "engine/file/stop/trace.h"
#include "os/companion.h"
#include "share/message.h"

// After a fault that waited for the disk the scanner sleeps only briefly, so that a stream is read
// ahead before its next faults. The sleep then grows to a quarter of the time since that fault.
enum { QUIET_PER_SLEEP = 4 };
static const uint64_t shortest_sleep_ns = 200 * MICROSECONDS, longest_sleep_ns = 50 * MILLISECONDS;

// The shortest sleep while the faults are too random for read-ahead.
static const uint64_t noisy_sleep_ns = MILLISECONDS;

// How often the scanner checks that the program lives. A companion that is a process keeps an ended
// program's memory in RAM until then. One that is a thread ends with the program, unless the
// program's threads exit one by one.
static const uint64_t check_as_process_ns = 20 * MILLISECONDS;
static const uint64_t check_as_thread_ns = 100 * MILLISECONDS;

// How often the costs are published, and raw forks and failed writes are looked for.
static const uint64_t cost_tick_ns = 100 * MILLISECONDS;

// The delay before a periodic job is repeated. The multiple of the job's own duration bounds its
// share of the scanner's time, however large the process.
struct delay {
	uint64_t least_ns;
	uint64_t times_duration;
};

// Until a lease is known to have ended, evicting a written page copies its whole chunk.
static const struct delay lease_delay = {10 * MILLISECONDS, 100};

// An urgent release frees page cache that no longer has frames, so it may take the largest share.
static const struct delay release_delay = {200 * MICROSECONDS, 4};

// A trim visits every extent, and mostly finds little.
static const struct delay trim_delay = {100 * MILLISECONDS, 20};

static const struct delay invariants_delay = {0, 10};

// A further delay for a release of less than a batch, so that several share one listing.
static const uint64_t small_release_ns = 100 * MILLISECONDS;

// A further delay for a release or a trim that has no known work to do. Inline assembly may have
// unmapped an extent, or an eviction may have left a page behind.
static const uint64_t speculative_ns = 1000 * MILLISECONDS;

// Returns when a job that `began` then, and has just ended, is next due.
static uint64_t next_due_at(uint64_t began, struct delay delay)
{
	uint64_t now = os_now_ns();
	return now + larger(delay.least_ns, delay.times_duration * (now - began));
}

void scanner_exit_if_program_gone(struct scanner *s)
{
	if (companion_process())
		trace_reap();
	if (!companion_program_is_gone())
		return;
	// A program that was killed with the lock may have been in one of the shim's own forks.
	if (!lock_program_tid(&s->lock))
		canary_check(&s->memory.canary, s->memory.extents.count);
	companion_exit();
}

static void check_program(struct scanner *s, struct loop_time *loop_time)
{
	struct maintenance *due = &s->due;
	if (companion_expects_exec())
		loop_time_wake_by(loop_time, loop_time->now + shortest_sleep_ns);
	else if (loop_time->now < due->program_check_at)
		return;
	scanner_exit_if_program_gone(s);
	due->program_check_at =
		loop_time->now + (companion_process() ? check_as_process_ns : check_as_thread_ns);
}

static void collect_leases(struct scanner *s, struct loop_time *loop_time)
{
	struct leases *leases = &s->memory.backing.leases;
	if (!leases->count || !loop_time_reached(loop_time, s->due.leases_at))
		return;
	uint64_t began = os_now_ns();
	if (leases_collect(leases))
		s->due.lease_has_ended = s->memory.needs_listing = true;
	s->due.leases_at = next_due_at(began, lease_delay);
}

// An extent that has gone keeps its pages in the cache, and its blocks on the disk, until this
// runs.
static void release_unused(struct scanner *s, struct loop_time *loop_time)
{
	struct file_memory *memory = &s->memory;
	bool is_urgent =
		memory->needs_listing ||
		memory->unreleased_pages >= throttle_batch_pages(space_frames(&memory->space));
	if (!is_urgent && !memory->unreleased_pages && !memory->backing.reserved_pages)
		return;
	uint64_t delay = is_urgent		    ? 0
			 : memory->unreleased_pages ? small_release_ns
						    : speculative_ns;
	if (companion_expects_exec() || !loop_time_reached(loop_time, s->due.release_at + delay))
		return;
	uint64_t began = os_now_ns();
	vmas_release_unused(&s->vmas, memory);
	s->due.release_at = next_due_at(began, release_delay);
}

// An eviction leaves a page in the cache if it was still being read, or if a relative had it
// mapped.
static void trim_cache(struct scanner *s, struct loop_time *loop_time)
{
	struct file_memory *memory = &s->memory;
	const struct share_member *self = s->member.self;
	uint64_t evictions = self->counters[COUNT_EVICTIONS];
	bool has_relatives = s->due.lease_has_ended || memory->backing.leases.count;
	if ((!has_relatives && evictions == s->due.evictions_at_trim) ||
	    !loop_time_reached(loop_time, s->due.trim_at + (has_relatives ? 0 : speculative_ns)))
		return;
	uint64_t began = os_now_ns();
	s->due.evictions_at_trim = evictions;
	s->due.lease_has_ended = false;
	for (mosaic_vpn at = 0; at < VPN_LIMIT; lock_yield(&s->lock)) {
		struct extent next = extents_at(&memory->extents, (struct span){at, VPN_LIMIT});
		if (next.file != NO_FILE)
			next.span.end = smaller(next.span.end, at + REGION_PAGES);
		cache_trim(memory, next.span);
		at = next.span.end;
	}
	s->due.trim_at = next_due_at(began, trim_delay);
}

static void count_costs(struct scanner *s)
{
	costs_count(&s->costs, &s->memory,
		    (struct cost_sources){s->scan.major_faults, s->watchdog.stopped_ns});
}

static void tick(struct scanner *s, struct loop_time *loop_time)
{
	if (!loop_time_reached(loop_time, s->due.tick_at))
		return;
	s->due.tick_at = loop_time->now + cost_tick_ns;
	count_costs(s);
	canary_check(&s->memory.canary, s->memory.extents.count);
	// The kernel itself writes back the dirty pages of an extent that has been moved, and a
	// failure there must not go unseen.
	must(backing_await_writeback(&s->memory.backing, (struct span){0}),
	     "a write to the swap file has failed");
}

static void check_invariants(struct scanner *s, const struct loop_time *loop_time)
{
	if (!s->memory.settings->check || loop_time->now < s->due.check_at)
		return;
	uint64_t began = os_now_ns();
	check_memory(&s->memory);
	s->due.check_at = next_due_at(began, invariants_delay);
}

static uint64_t sleep_ns(const struct scan *scan, const struct loop_time *loop_time)
{
	uint64_t now = os_now_ns();
	uint64_t ns = larger((now - scan->paged_in_at) / QUIET_PER_SLEEP,
			     scan_is_noisy(scan) ? noisy_sleep_ns : shortest_sleep_ns);
	return smaller(smaller(ns, longest_sleep_ns),
		       loop_time->wake_at - smaller(loop_time->wake_at, now));
}

void scanner_loop(struct scanner *s)
{
	for (;;) {
		uint32_t wakeups = s->lock.wakeups;
		struct loop_time loop_time = loop_time_at(os_now_ns());
		check_program(s, &loop_time);
		reclaim_step(&s->reclaim, &loop_time);
		feed_flush(&s->feed);
		collect_leases(s, &loop_time);
		release_unused(s, &loop_time);
		trim_cache(s, &loop_time);
		tick(s, &loop_time);
		check_invariants(s, &loop_time);
		lock_sleep(&s->lock, wakeups, sleep_ns(&s->scan, &loop_time));
	}
}

void scanner_publish_final_counts(struct scanner *s)
{
	if (!s->memory.extents.count)
		scan_everything(&s->scan, &s->memory);
	count_costs(s);
	canary_check(&s->memory.canary, s->memory.extents.count);
	reclaim_publish(&s->reclaim, os_now_ns());
	feed_flush(&s->feed);
}
