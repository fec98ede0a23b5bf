// The scanner's loop, and what it does besides keeping the budget.
#include "engine/file/cache.h"
#include "engine/file/check.h"
#include "engine/file/scanner.h"
#include "engine/file/stop/trace.h"
#include "os/companion.h"
#include "share/message.h"

// After a fault that waited for the disk the scanner looks again soon, so that a stream is read
// ahead before its next faults. Its rests then grow to this share of the time since.
enum { QUIET_PER_SLEEP = 4 };
static const uint64_t shortest_sleep_ns = 200 * MICROSECONDS, longest_sleep_ns = 50 * MILLISECONDS;
static const uint64_t noisy_sleep_ns = MILLISECONDS;

static const uint64_t often_ns = 20 * MILLISECONDS, tick_ns = 100 * MILLISECONDS;
static const uint64_t seldom_ns = 1000 * MILLISECONDS;

// When work that `began` then may be repeated, if it is to take a small share of the time.
static uint64_t next_due_at(uint64_t began, uint64_t least_ns, uint64_t times_cost)
{
	uint64_t now = os_now_ns();
	return now + larger(least_ns, times_cost * (now - began));
}

void scanner_exit_if_program_gone(struct scanner *s)
{
	if (companion_process())
		trace_reap();
	if (!companion_program_is_gone())
		return;
	// A program that was killed with the lock may have been in one of the shim's own forks.
	if (!s->lock.program_tid)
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
	due->program_check_at = loop_time->now + (companion_process() ? often_ns : tick_ns);
}

static void collect_leases(struct scanner *s, struct loop_time *loop_time)
{
	struct leases *leases = &s->memory.backing.leases;
	if (!leases->count || !loop_time_reached(loop_time, s->due.leases_at))
		return;
	uint64_t began = os_now_ns();
	if (leases_collect(leases))
		s->due.lease_has_ended = s->memory.needs_listing = true;
	s->due.leases_at = next_due_at(began, often_ns / 2, 100);
}

// An extent that has gone keeps its pages in the cache and its blocks on the disk until then.
static void release_unused(struct scanner *s, struct loop_time *loop_time)
{
	struct file_memory *memory = &s->memory;
	bool is_urgent =
		memory->needs_listing ||
		memory->unreleased_pages >= throttle_batch_pages(space_frames(&memory->space));
	if (!is_urgent && !memory->unreleased_pages && !memory->backing.reserved_pages)
		return;
	uint64_t delay = is_urgent ? 0 : memory->unreleased_pages ? tick_ns : seldom_ns;
	if (companion_expects_exec() || !loop_time_reached(loop_time, s->due.release_at + delay))
		return;
	uint64_t began = os_now_ns();
	vmas_release_unused(&s->reclaim.pageout.vmas, memory);
	s->due.release_at = next_due_at(began, shortest_sleep_ns, 4);
}

// An eviction leaves a page in the cache if it was still being read, or if a relative had it
// mapped.
static void trim_cache(struct scanner *s, struct loop_time *loop_time)
{
	struct file_memory *memory = &s->memory;
	uint64_t evictions = s->member.self->counters[COUNT_EVICTIONS];
	bool has_relatives = s->due.lease_has_ended || memory->backing.leases.count;
	if ((!has_relatives && evictions == s->due.evictions_at_trim) ||
	    !loop_time_reached(loop_time, s->due.trim_at + (has_relatives ? 0 : seldom_ns)))
		return;
	uint64_t began = os_now_ns();
	s->due.evictions_at_trim = evictions;
	s->due.lease_has_ended = false;
	for (mosaic_vpn at = 0; at < VPN_LIMIT; lock_sleep(&s->lock, 0, 0)) {
		struct extent next = extents_at(&memory->extents, (struct span){at, VPN_LIMIT});
		if (next.file != NO_FILE)
			next.span.end = smaller(next.span.end, at + REGION_PAGES);
		cache_trim(memory, next.span);
		at = next.span.end;
	}
	s->due.trim_at = next_due_at(began, tick_ns, 20);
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
	s->due.tick_at = loop_time->now + tick_ns;
	count_costs(s);
	canary_check(&s->memory.canary, s->memory.extents.count);
	// The kernel writes by itself the dirty pages of an extent that has been moved.
	must(backing_await_writeback(&s->memory.backing, (struct span){0}),
	     "a write to the swap file has failed");
}

static void check_invariants(struct scanner *s, const struct loop_time *loop_time)
{
	if (!s->share->header->settings.check || loop_time->now < s->due.check_at)
		return;
	uint64_t began = os_now_ns();
	check_memory(&s->memory);
	s->due.check_at = next_due_at(began, 0, 10);
}

static uint64_t sleep_ns(const struct scan *scan, const struct loop_time *loop_time)
{
	uint64_t now = os_now_ns();
	uint64_t ns = larger((now - scan->paged_in_at) / QUIET_PER_SLEEP,
			     scan_readahead_is_noisy(&scan->readahead) ? noisy_sleep_ns
								       : shortest_sleep_ns);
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
