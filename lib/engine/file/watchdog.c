#include "engine/file/watchdog.h"

#include "engine/file/stop/stop.h"
#include "os/companion.h"
#include "os/proc.h"
#include "os/sys.h"
#include "share/budget.h"
#include "share/message.h"

#include <stdlib.h>

// The values of `stop_request`.
enum { NOT_ASKED, ASKED, GRANTED };

// The scanner is woken each time that the resident set has moved by this fraction of a batch, so
// that it finds the new pages well before the throttle comes on.
enum { WAKEUPS_PER_BATCH = 8 };

// How long the watchdog sleeps between checks on threads that have yet to stop or resume. A running
// thread stops within the first time. While one is late, the sleep grows by a quarter of the wait.
static const uint64_t first_poll_ns = 20 * MICROSECONDS, longest_poll_ns = MILLISECONDS;
enum { WAIT_PER_POLL = 4 };

// The time between resuming two groups of threads that fill new memory. Each would keep a processor
// for a tick of the scheduler, so more follow only after two ticks.
static const uint64_t filling_resume_ns = 8 * MILLISECONDS;

// The time between two groups of threads that wait for the disk. They leave the processors free,
// and the disk needs many of them to be busy.
static const uint64_t paging_resume_ns = MILLISECONDS;

// The program counts as waiting for the disk for this long after it has. That outlasts most stops.
static const uint64_t paging_for_ns = 50 * MILLISECONDS;

// How long a thread of the program waits for the watchdog before it checks that the companion lives
// or, before an exec, gives up. It is far longer than a stop should take.
static const uint64_t watchdog_wait_ns = 500 * MILLISECONDS;

// More stack than a stop of the threads uses.
enum { STOP_STACK_PAGES = 4 };

// Sets `flag`, and wakes those that wait on it if it has just become false.
static void publish_flag(_Atomic uint32_t *flag, bool value)
{
	if (atomic_exchange(flag, value) && !value)
		os_futex_wake(flag);
}

// Returns a count that rises while `member` is getting pages out of RAM. Recording new pages counts
// too: a scanner that has had little of a processor, as under cpu.max, may need seconds for those
// that it has missed.
static uint64_t work_done(const struct share_member *member)
{
	const _Atomic uint64_t *counters = member->counters;
	return counters[COUNT_DISK_WRITTEN_BYTES] +
	       (member->engine == SHARE_ENGINE_FILE
			? counters[COUNT_FAULTS_ZERO] + counters[COUNT_PAGES_WRITTEN]
			: 0);
}

// Adds up the gauges of the pool's members. One that shows no sign of life is left out, since
// nobody may wait for it.
static struct throttle_sample sample_job(const struct watchdog *watchdog)
{
	const struct membership *own = watchdog->member;
	const struct share *share = own->share;
	struct throttle_sample sample = {.now = os_now_ns(),
					 .frames = share_frames(share),
					 .work_done = *watchdog->progress};
	uint64_t threads = threads_count(&watchdog->threads);
	uint64_t anonymous = 0, cache_frames = share_cache_frames(share);
	for (const struct share_member *member = NULL; (member = share_next(share, member));) {
		const _Atomic uint64_t *gauges = member->gauges;
		bool is_self = member == own->self;
		if (!is_self && member->stalled_at == member->heartbeat)
			continue;
		sample.job_pages += member->engine == SHARE_ENGINE_FILE
					    ? gauges[GAUGE_MAPPED]
					    : gauges[GAUGE_FRAMED] + gauges[GAUGE_LEAVING];
		sample.work_done += work_done(member);
		anonymous += gauges[GAUGE_MAPPED_ANONYMOUS];
		threads += !is_self;
	}
	// The frames that must be left to the cache count as taken, even if it does not use them.
	sample.job_pages = larger(sample.job_pages, anonymous + cache_frames);
	sample.processors = (unsigned)smaller(threads, watchdog->processors);
	return sample;
}

// Returns the managed pages that no relative counts. A copy on write leaves the resident set as it
// is, so every minor fault counts as one until a review proves otherwise.
static struct rss own_pages(const struct watchdog *watchdog)
{
	const struct rss_breakdown *breakdown = watchdog->breakdown;
	struct rss managed = rss_managed(breakdown, rss_read(watchdog->statm));
	uint64_t copies = breakdown->most_copies;
	if (copies)
		copies =
			smaller(copies, sharing_possible_copies(watchdog->sharing, watchdog->stat));
	return (struct rss){
		(int64_t)(managed.total - smaller(managed.total, breakdown->shared) + copies),
		(int64_t)(managed.anonymous -
			  smaller(managed.anonymous, breakdown->shared_anonymous) + copies),
	};
}

// Publishes this process's size, and steps the throttle. Returns the time until the next sample.
// Sets `*wakes_scanner` if something has changed that the scanner should act on.
static uint64_t take_sample(struct watchdog *watchdog, bool *wakes_scanner)
{
	struct rss managed = own_pages(watchdog);
	const struct rss_breakdown *breakdown = watchdog->breakdown;
	uint64_t exempt = breakdown->exempt;
	member_gauge(watchdog->member, GAUGE_MAPPED,
		     managed.total - smaller(managed.total, exempt));
	member_gauge(watchdog->member, GAUGE_MAPPED_ANONYMOUS,
		     managed.anonymous - smaller(managed.anonymous, exempt));
	member_gauge(watchdog->member, GAUGE_ANONYMOUS, managed.anonymous);

	struct throttle_sample sample = sample_job(watchdog);
	uint64_t pages = sample.own_pages = managed.total + managed.anonymous;
	enum throttle_state before = watchdog->throttle.state;
	uint64_t sleep_ns = throttle_step(&watchdog->throttle, sample);
	if (watchdog->throttle.state == THROTTLE_OVERRUN && before == THROTTLE_STOPPED)
		message_warn(WARN_SWAP, "no page has left RAM for two seconds", 0,
			     "the job goes on slowly, over the budget, until the disk answers");

	*wakes_scanner = (uint64_t)llabs((int64_t)(pages - watchdog->pages_at_wakeup)) >=
				 throttle_batch_pages(sample.frames) / WAKEUPS_PER_BATCH ||
			 watchdog->throttle.state != before ||
			 member_has_notices(watchdog->member) ||
			 sample.frames != watchdog->frames_at_wakeup;
	if (*wakes_scanner) {
		watchdog->frames_at_wakeup = sample.frames;
		watchdog->pages_at_wakeup = pages;
	}
	return sleep_ns;
}

// Takes a step towards stopping the threads, and returns whether all have stopped. Unless the
// scanner has `asked` for the stop, the thread that holds the engine lock is spared: the scanner
// needs that lock to evict.
static bool keep_stopped(struct watchdog *watchdog, bool asked, uint64_t now)
{
	int spared_tid = asked ? 0 : lock_program_tid(watchdog->lock);
	if (spared_tid || !watchdog->complete) {
		enum stop_progress progress = stop_threads(&watchdog->threads, spared_tid);
		watchdog->complete = progress == STOP_COMPLETE;
		if (progress == STOP_BUSY)
			watchdog->busy_at = now;
	}
	if (asked && watchdog->complete &&
	    atomic_compare_exchange_strong(&watchdog->stop_request, &(uint32_t){ASKED}, GRANTED))
		os_futex_wake(&watchdog->stop_request);
	return watchdog->complete;
}

// Resumes threads, and returns whether all are running. Busy threads that outnumber the processors
// keep the watchdog off its own for several ticks of the scheduler, and fill tens of megabytes
// meanwhile. So they are resumed in groups that double, with a sample between. Most often the next
// stop comes before the last group.
static bool resume_threads(struct watchdog *watchdog, uint64_t now)
{
	if (!watchdog->resume_count || companion_expects_exec())
		return stop_end(&watchdog->threads, SIZE_MAX);
	if (now < watchdog->resume_at)
		return stop_end(&watchdog->threads, 0);
	bool done = stop_end(&watchdog->threads, watchdog->resume_count);
	bool is_paging = now < *watchdog->paged_in_at + paging_for_ns;
	watchdog->resume_at = now + (is_paging ? paging_resume_ns : filling_resume_ns);
	watchdog->resume_count = done ? 0 : smaller(2 * watchdog->resume_count, UINT32_MAX);
	return done;
}

// Stops or resumes the threads, as the throttle and the scanner want. Returns false if that is not
// finished.
static bool stop_or_resume(struct watchdog *watchdog, bool *was_stopping, uint64_t now)
{
	uint32_t request = watchdog->stop_request;
	bool throttles = watchdog->throttle.state == THROTTLE_STOPPED;
	// This is set before the exec flag is read. A thread that executes sets that flag before it
	// reads this one, so at least one side sees the other.
	if (throttles || request)
		watchdog->has_stopped_threads = true;
	bool stops = request == GRANTED || ((throttles || request) && !companion_expects_exec());
	publish_flag(&watchdog->throttling, stops && throttles);
	if (stops != *was_stopping) {
		watchdog->stopped_ns += stops ? 0 : now - watchdog->changed_at;
		watchdog->changed_at = now;
		*was_stopping = stops;
	}
	if (stops) {
		bool complete = keep_stopped(watchdog, request, now);
		watchdog->resume_at = 0;
		if (stop_count_running(&watchdog->threads) > watchdog->processors)
			watchdog->resume_count = larger(watchdog->processors / 2, 1);
		return complete;
	}
	watchdog->complete = false;
	publish_flag(&watchdog->has_stopped_threads,
		     watchdog->has_stopped_threads && !resume_threads(watchdog, now));
	return !watchdog->has_stopped_threads;
}

static uint64_t poll_ns(uint64_t waited_ns)
{
	return smaller(first_poll_ns + waited_ns / WAIT_PER_POLL, longest_poll_ns);
}

// A page fault may have to wait for the kernel's mmap_lock, whose holder may be waiting for a
// processor behind the program's threads. So the first stop must find its stack in RAM.
__attribute__((noinline)) static void touch_stack(void)
{
	volatile char deepest_use[STOP_STACK_PAGES * PAGE];
	for (size_t at = 0; at < sizeof deepest_use; at += PAGE)
		deepest_use[at] = 0;
}

static void run(void *context)
{
	struct watchdog *watchdog = context;
	monitor_init_thread("mosaic-watchdog");
	touch_stack();
	for (bool stopping = false;;) {
		uint32_t wakeups = monitor_begin_iteration(&watchdog->monitor);
		bool wakes_scanner;
		uint64_t sleep_ns = take_sample(watchdog, &wakes_scanner), now = os_now_ns();
		if (!stop_or_resume(watchdog, &stopping, now))
			sleep_ns = smaller(sleep_ns, poll_ns(now - watchdog->changed_at));
		standby_expect(&watchdog->standby, os_now_ns() + sleep_ns);
		// The scanner may take this thread's processor, so it is woken last.
		if (wakes_scanner)
			lock_wake_scanner(watchdog->lock);
		monitor_sleep(&watchdog->monitor, wakeups, sleep_ns);
	}
}

int watchdog_start(struct watchdog *watchdog, int proc, int listed_pid)
{
	cpu_set_t cpus = {0};
	os_syscall(SYS_sched_getaffinity, 0, sizeof cpus, &cpus);
	watchdog->processors = CPU_COUNT(&cpus) ?: CPU_SETSIZE;
	watchdog->stat = proc_open_numbered(proc, listed_pid, "/stat");
	watchdog->statm = rss_open(proc);
	int error = watchdog->statm < 0 ? watchdog->statm
					: monitor_start(&watchdog->monitor, run, watchdog);
	if (!error)
		standby_start(&watchdog->standby, &watchdog->monitor, &cpus);
	return error;
}

bool watchdog_stop(struct watchdog *watchdog, uint64_t timeout_ns)
{
	if (atomic_compare_exchange_strong(&watchdog->stop_request, &(uint32_t){NOT_ASKED}, ASKED))
		monitor_wake(&watchdog->monitor);
	os_futex_wait(&watchdog->stop_request, ASKED, timeout_ns);
	return watchdog->stop_request == GRANTED;
}

void watchdog_resume(struct watchdog *watchdog)
{
	watchdog->stop_request = NOT_ASKED;
	monitor_wake(&watchdog->monitor);
}

void watchdog_follow_credentials(struct watchdog *watchdog, const struct credential_change *change)
{
	monitor_follow_credentials(&watchdog->monitor, change);
	monitor_follow_credentials(&watchdog->standby.monitor, change);
}

void watchdog_await_throttle(struct watchdog *watchdog)
{
	for (; watchdog->throttling; lock_check_scanner(watchdog->lock))
		os_futex_wait(&watchdog->throttling, true, watchdog_wait_ns);
}

// The wait has a limit because a thread may stay traced for long, as in a vfork. The exec then ends
// that thread.
void watchdog_before_exec(struct watchdog *watchdog)
{
	if (!watchdog->has_stopped_threads)
		return;
	monitor_wake(&watchdog->monitor);
	for (uint64_t deadline = os_now_ns() + watchdog_wait_ns;
	     watchdog->has_stopped_threads && os_now_ns() < deadline;)
		os_futex_wait(&watchdog->has_stopped_threads, true, watchdog_wait_ns);
}
