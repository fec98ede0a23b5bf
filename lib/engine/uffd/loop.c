// The handler's event loop.
#include "engine/uffd/handler.h"
#include "engine/uffd/layout/events.h"
#include "engine/uffd/layout/quiesce.h"
#include "os/companion.h"
#include "os/proc.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/message.h"

#include <poll.h>
#include <sched.h>

enum {
	// Bounds the reading, so that a flood of messages cannot keep faults from being served.
	MESSAGES_PER_ITERATION = 64,
	// How often to yield to a thread whose event was read. If that is not enough, the thread is
	// waiting for something other than this processor.
	YIELDS_BEFORE_SLEEP = 16,
	// Under --check, the time between checks in units of a check's own duration, so that they
	// take a tenth of the handler's time however large the process is.
	CHECK_PERIOD = 10,
};

// The period of housekeeping, and so the longest sleep. The first tick comes early, so that a
// short-lived process publishes its gauges too.
static const uint64_t handler_tick_ns = 250 * MILLISECONDS, first_tick_ns = 10 * MILLISECONDS;

// No descriptor reports an exec, so the handler polls this often while one is expected.
static const uint64_t exec_check_ns = 500 * MICROSECONDS;

// Nothing reports that the layout has become quiescent. Faults wait meanwhile, so polling is fast.
static const uint64_t quiesce_retry_ns = 20 * MICROSECONDS;

// The search for dead processes visits every member, so a busy handler does it only this often.
static const uint64_t reap_ns = 2 * MILLISECONDS;

static void act_on(struct handler *h, const struct uffd_msg *message)
{
	if (message->event == UFFD_EVENT_PAGEFAULT)
		fault_add(h, message);
	else
		layout_event(&h->layout, message);
}

// Acts on the backlog and on new messages, and returns whether there were any. It reads one at a
// time: reading an event releases its thread, which may cause the next at once.
static bool read_messages(struct handler *h)
{
	size_t count = h->backlog.count;
	for (size_t i = 0; i < count; i++)
		act_on(h, &h->backlog.messages[i]);
	h->backlog.count = 0;

	// A thread that faults twice in a row is most likely alone, so it is served before the next
	// read.
	for (bool is_alone = false;
	     count < MESSAGES_PER_ITERATION && !is_alone && layout_may_read(&h->layout); count++) {
		struct uffd_msg message;
		int got = uffd_read(h->context.uffd, &message, 1);
		must(got, "cannot read the userfaultfd");
		if (!got)
			break;
		is_alone = message.event == UFFD_EVENT_PAGEFAULT &&
			   (int)message.arg.pagefault.feat.ptid == h->faults.last_tid;
		act_on(h, &message);
	}
	h->faults.busy_since = h->loop_time.now;
	return count;
}

// Brings the gauges in the shared segment, and the ToC log, up to date.
static void publish(struct handler *h)
{
	member_gauge(&h->member, GAUGE_SLOTS, h->store.swap.taken_count);
	evict_count_tier(&h->evict, h->loop_time.now);
	space_publish(&h->space);
	feed_flush(&h->feed);
}

// Frees the frames of processes that have died, and acts on notices. Returns whether there were
// notices.
static bool follow_other_members(struct handler *h)
{
	if (h->loop_time.now >= h->reap_at) {
		share_reap(h->share);
		h->reap_at = h->loop_time.now + reap_ns;
	}
	return space_take_notices(&h->space);
}

// Maintenance goes last, where it overlaps the reads that faults have just started.
static bool work(struct handler *h)
{
	bool any = fetch_install(&h->fetch, h->loop_time.now);
	any |= faults_serve(h);
	maintenance_submit(h);
	return (!h->forking.under_way && maintenance_step(h)) || any;
}

// Reads messages and does all that can be done without waiting. Returns whether it did anything.
static bool iterate(struct handler *h)
{
	h->loop_time = loop_time_at(os_now_ns());
	h->park.unlock_due = true;
	wakers_repeat(&h->context.wakers, h->loop_time.now, false);
	bool any = read_messages(h);
	any |= away_finish_io(&h->away, false, h->loop_time.now);
	any |= follow_other_members(h);
	if (layout_quiesce(&h->layout))
		any |= work(h);
	h->channel.blocked_by_events =
		!h->context.quiescent && (h->faults.count || store_next_get(&h->store));
	if (!h->context.quiescent) {
		faults_finish_remap(h);
		loop_time_wake_by(&h->loop_time, h->loop_time.now + quiesce_retry_ns);
	}
	any |= away_finish_io(&h->away, false, h->loop_time.now);
	maintenance_submit(h);
	if (any)
		publish(h);
	return any;
}

// Ends the handler if the program has exited or executed another, unless a child that shares the
// memory still needs pages.
static void exit_if_program_is_gone(struct handler *h)
{
	if (!companion_program_is_gone() ||
	    (h->dontfork.enabled && !h->context.frozen && companion_switch_to_vm_sharer()))
		return;
	// A program that was killed while frozen may have been in one of the shim's own forks.
	if (!h->context.frozen)
		dontfork_check_canary(&h->dontfork);
	publish(h);
	// The wakers exit while the handler frees the program's memory.
	wakers_retire(&h->context.wakers, UINT64_MAX);
	if (companion_process())
		layout_abandon(&h->layout);
	while (!wakers_stop(&h->context.wakers, h->loop_time.now))
		os_wait(NULL, 0, waker_check_ns);
	companion_exit();
}

// Sleeps until there may be something to do.
static void loop_sleep(struct handler *h)
{
	struct membership *membership = &h->member;
	enum { SOURCE_UFFD, SOURCE_WAKEUP, SOURCE_IO, SOURCE_EXIT, SOURCES };
	struct pollfd sources[SOURCES] = {
		[SOURCE_UFFD] = {.fd = h->context.uffd, .events = POLLIN},
		[SOURCE_WAKEUP] = {.fd = membership->wakeup_socket, .events = POLLIN},
		[SOURCE_IO] = {.fd = store_descriptor(&h->store), .events = POLLIN},
		[SOURCE_EXIT] = {.fd = companion_exit_descriptor(), .events = POLLIN},
	};
	bool expects_exec = companion_expects_exec();
	if (expects_exec)
		loop_time_wake_by(&h->loop_time, h->loop_time.now + exec_check_ns);
	uint64_t ns = store_has_finished_io(&h->store)
			      ? 0
			      : smaller(h->loop_time.wake_at - h->loop_time.now, handler_tick_ns);

	wakers_repeat(&h->context.wakers, h->loop_time.now, true);
	membership->self->asleep = true;
	if (!member_has_notices(membership))
		os_wait(sources, SOURCES, ns);
	membership->self->asleep = false;
	h->faults.busy_since = 0;
	if (sources[SOURCE_WAKEUP].revents)
		member_drain_wakeup(membership);
	if (sources[SOURCE_EXIT].revents || expects_exec)
		exit_if_program_is_gone(h);
}

// Runs in place of the loop while the handler is frozen for a fork. The handler pauses whenever no
// fault or I/O is outstanding, and only then does it wake the threads that it has served.
static void run_frozen(struct handler *h)
{
	struct fork_state *forking = &h->forking;
	wakers_repeat(&h->context.wakers, h->loop_time.now, true);
	while (h->context.frozen) {
		if (h->faults.count || store_has_io_in_flight(&h->store) ||
		    store_next_get(&h->store)) {
			if (!iterate(h))
				loop_sleep(h);
			continue;
		}
		forking->paused = true;
		os_futex_wake(&forking->paused);
		backlog_collect(&h->backlog, h->context.uffd, forking->forking_tid,
				&h->channel.pending);
		forking->paused = false;
		h->faults.busy_since = 0;
		exit_if_program_is_gone(h);
		iterate(h);
	}
	wake_everyone(h->context.uffd);
	if (h->backlog.event_is_early)
		message_warn(WARN_BLIND_FORK,
			     "inline assembly discarded or moved memory during a fork of over 10 s",
			     0, "the child may see the old bytes there");
	h->backlog.event_is_early = false;
}

// Does the periodic housekeeping, and measures how much of the resident set is unmanaged.
static void tick(struct handler *h)
{
	dontfork_check_canary(&h->dontfork);
	staging_flush(&h->staging);
	away_await_copies(&h->away);
	store_trim(&h->store);
	wakers_retire(&h->context.wakers, h->loop_time.now - handler_tick_ns);
	uint64_t resident = proc_resident_pages();
	uint64_t managed = h->space.in_state[PAGE_MAPPED] + h->space.in_state[PAGE_PARKED] -
			   h->space.by_residency[RESIDENCY_KEPT] + store_tier_pages(&h->store);
	member_gauge(&h->member, GAUGE_UNMANAGED, resident > managed ? resident - managed : 0);
	publish(h);
}

// Returns how many processors the handler may run on, less the one that it needs itself. Returns 1
// if the kernel does not say.
static unsigned count_other_cpus(void)
{
	cpu_set_t cpus = {0};
	os_syscall(SYS_sched_getaffinity, 0, sizeof cpus, &cpus);
	unsigned count = 0;
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		count += CPU_ISSET(cpu, &cpus);
	return count ? count - 1 : 1;
}

void loop_run(struct handler *h)
{
	const unsigned other_cpus = count_other_cpus();
	const bool checks = share_settings(h->share)->check;
	uint64_t tick_at = h->loop_time.now + first_tick_ns, check_at = 0, idle_since = 0;
	enum spin_wait wait = SPIN_FOR_FAULT;
	unsigned yields = 0;
	for (bool slept = false;;) {
		// Under a quota, the time spent polling would be taken from the program.
		h->may_poll = other_cpus && !account_own(h->share)->cpu_limited;
		h->evict.spare_cpus = h->may_poll && companion_process() ? other_cpus : 0;
		bool worked = iterate(h);
		if (h->context.frozen) {
			run_frozen(h);
			continue;
		}
		if (loop_time_reached(&h->loop_time, tick_at)) {
			exit_if_program_is_gone(h);
			if (!h->forking.under_way)
				tick(h);
			tick_at = h->loop_time.now + handler_tick_ns;
		}
		if (checks && h->loop_time.now >= check_at && h->context.quiescent) {
			check_invariants(h);
			check_at =
				h->loop_time.now + CHECK_PERIOD * (os_now_ns() - h->loop_time.now);
		}

		if (worked) {
			if (slept && h->may_poll)
				spin_slept(&h->spin, wait, h->loop_time.now - idle_since);
			slept = false;
			yields = 0;
			idle_since = 0;
			continue;
		}
		if (!idle_since)
			idle_since = h->loop_time.now;
		wait = store_is_reading(&h->store) ? SPIN_FOR_READ : SPIN_FOR_FAULT;
		if (!h->context.quiescent && yields++ < YIELDS_BEFORE_SLEEP) {
			// The thread whose event was read has only to run for a moment.
			os_syscall(SYS_sched_yield);
		} else if (h->loop_time.now - idle_since >= spin_limit(&h->spin, wait)) {
			slept = true;
			loop_sleep(h);
		}
	}
}
