// The handler's event loop.
#include "engine/uffd/handler.h"
#include "os/companion.h"
#include "os/proc.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/message.h"

#include <poll.h>
#include <sched.h>

enum { MESSAGES_PER_TURN = 64, YIELDS_BEFORE_SLEEP = 16 };

static const uint64_t first_tick_ns = 10 * MILLISECONDS, tick_ns = 250 * MILLISECONDS;
static const uint64_t exec_look_ns = 500 * MICROSECONDS;
static const uint64_t retry_ns = 20 * MICROSECONDS, reap_ns = 2 * MILLISECONDS;

static void act_on(struct handler *h, const struct uffd_msg *message)
{
	if (message->event == UFFD_EVENT_PAGEFAULT)
		fault_add(h, message);
	else
		layout_event(&h->layout, message);
}

// One at a time: reading an event releases its thread, which may cause the next at once.
static bool read_messages(struct handler *h)
{
	size_t count = h->inbox.count;
	for (size_t i = 0; i < count; i++)
		act_on(h, &h->inbox.messages[i]);
	h->inbox.count = 0;

	for (; count < MESSAGES_PER_TURN && layout_may_read(&h->layout); count++) {
		struct uffd_msg message;
		int got = uffd_read(h->port.uffd, &message, 1);
		must(got, "cannot read the userfaultfd");
		if (!got)
			break;
		act_on(h, &message);
	}
	h->faults.deaf_since = h->loop_time.now;
	return count;
}

static void publish(struct handler *h)
{
	member_gauge(&h->member, GAUGE_SLOTS, h->store.swap.taken_count);
	evict_count_tier(&h->evict, h->loop_time.now);
	space_publish(&h->space);
	feed_flush(&h->feed);
}

// Frees the frames of the dead, and acts on notices. Says if there were notices.
static bool mind_neighbours(struct handler *h)
{
	if (h->loop_time.now >= h->reap_at) {
		share_reap(h->share);
		h->reap_at = h->loop_time.now + reap_ns;
	}
	return space_take_notices(&h->space);
}

// What nobody waits for goes last, where it overlaps the reads just started.
static bool work(struct handler *h)
{
	bool any = fetch_install(&h->fetch, h->loop_time.now);
	any |= faults_serve(h);
	chores_submit(h);
	return (!h->forking.under_way && chores_step(h)) || any;
}

// Reads messages and does all that can be done without waiting. Says if it did anything.
static bool loop_turn(struct handler *h)
{
	h->loop_time = loop_time_at(os_now_ns());
	bool any = read_messages(h);
	any |= away_finish_io(&h->away, false);
	any |= mind_neighbours(h);
	if (layout_settle(&h->layout))
		any |= work(h);
	h->mailbox.held_up = !h->port.settled && (h->faults.count || h->store.gets.ready);
	if (!h->port.settled) {
		faults_finish_remap(h);
		is_time(&h->loop_time, h->loop_time.now + retry_ns);
	}
	any |= away_finish_io(&h->away, false);
	chores_submit(h);
	if (any)
		publish(h);
	return any;
}

// Ends the handler if the program has exited or executed another.
static void leave_if_alone(struct handler *h)
{
	if (!companion_program_is_gone() ||
	    (h->guard.raised && !h->port.frozen && companion_switch_to_vm_sharer()))
		return;
	// A program that was killed while frozen may have been in one of the shim's own forks.
	if (!h->port.frozen)
		guard_notice_fork(&h->guard);
	publish(h);
	if (companion_process())
		layout_abandon(&h->layout);
	companion_exit();
}

// Sleeps until there may be something to do.
static void loop_sleep(struct handler *h)
{
	struct membership *membership = &h->member;
	struct pollfd sources[] = {
		{.fd = h->port.uffd, .events = POLLIN},
		{.fd = membership->wakeup_socket, .events = POLLIN},
		{.fd = io_descriptor(&h->store.swap.io), .events = POLLIN},
		{.fd = companion_exit_descriptor(), .events = POLLIN},
	};
	bool expects_exec = companion_expects_exec();
	if (expects_exec)
		is_time(&h->loop_time, h->loop_time.now + exec_look_ns);
	uint64_t ns = h->store.swap.io.finished
			      ? 0
			      : smaller(h->loop_time.wake_at - h->loop_time.now, tick_ns);

	membership->self->asleep = true;
	if (!member_has_notices(membership))
		os_wait(sources, sizeof sources / sizeof *sources, ns);
	membership->self->asleep = false;
	h->faults.deaf_since = 0;
	if (sources[1].revents)
		member_drain_wakeup(membership);
	if (sources[3].revents || expects_exec)
		leave_if_alone(h);
}

// Runs in place of the loop while the state is frozen for a fork.
static void stand_still(struct handler *h)
{
	struct forking *forking = &h->forking;
	while (h->port.frozen) {
		if (h->faults.count || h->store.swap.io.in_flight || h->store.gets.ready) {
			if (!loop_turn(h))
				loop_sleep(h);
			continue;
		}
		forking->still = true;
		os_futex_wake(&forking->still);
		inbox_wait_for_forker(&h->inbox, h->port.uffd, forking->forker,
				      &h->mailbox.pending);
		forking->still = false;
		h->faults.deaf_since = 0;
		leave_if_alone(h);
		loop_turn(h);
	}
	wake_everyone(h->port.uffd);
}

static void tick(struct handler *h)
{
	guard_notice_fork(&h->guard);
	lot_sweep(&h->lot);
	away_await_copies(&h->away);
	store_tidy(&h->store);
	uint64_t resident = proc_resident_pages();
	uint64_t managed = h->space.in_state[PAGE_MAPPED] + h->space.in_state[PAGE_PARKED] -
			   h->space.by_residency[RESIDENCY_KEPT] + store_tier_pages(&h->store);
	member_gauge(&h->member, GAUGE_UNMANAGED, resident > managed ? resident - managed : 0);
	publish(h);
}

static bool has_other_cpus(void)
{
	cpu_set_t cpus = {0};
	os_syscall(SYS_sched_getaffinity, 0, sizeof cpus, &cpus);
	int count = 0;
	for (int cpu = 0; cpu < CPU_SETSIZE && count < 2; cpu++)
		count += CPU_ISSET(cpu, &cpus);
	return count != 1;
}

void loop_run(struct handler *h)
{
	const bool may_spin = has_other_cpus(), checks = h->share->header->settings.check;
	uint64_t tick_at = h->loop_time.now + first_tick_ns, check_at = 0, worked_at = 0;
	enum spin_wait wait = SPIN_FOR_FAULT;
	unsigned yields = 0;
	for (bool slept = false;;) {
		bool worked = loop_turn(h);
		if (h->port.frozen) {
			stand_still(h);
			continue;
		}
		if (is_time(&h->loop_time, tick_at)) {
			leave_if_alone(h);
			if (!h->forking.under_way)
				tick(h);
			tick_at = h->loop_time.now + tick_ns;
		}
		if (checks && h->loop_time.now >= check_at && h->port.settled) {
			check_invariants(h);
			check_at = h->loop_time.now + 10 * (os_now_ns() - h->loop_time.now);
		}

		if (worked) {
			// Under a quota, the time spent polling would be taken from the program.
			if (slept && may_spin && !account_own(h->share)->cpu_limited)
				spin_slept(&h->spin, wait, h->loop_time.now - worked_at);
			slept = false;
			yields = 0;
			worked_at = 0;
			continue;
		}
		if (!worked_at)
			worked_at = h->loop_time.now;
		wait = h->store.gets.taken ? SPIN_FOR_READ : SPIN_FOR_FAULT;
		if (!h->port.settled && yields++ < YIELDS_BEFORE_SLEEP) {
			// The thread whose event was read has only to run for a moment.
			os_syscall(SYS_sched_yield);
		} else if (h->loop_time.now - worked_at >= spin_limit(&h->spin, wait)) {
			slept = true;
			loop_sleep(h);
		}
	}
}
