// The handler thread's event loop.
#include "os/proc.h"
#include "os/sys.h"
#include "pager/state.h"

#include <poll.h>
#include <sched.h>

enum { MESSAGES_PER_TURN = 64, YIELDS_BEFORE_SLEEP = 16 };

static const uint64_t first_tick_ns = 10 * MILLISECONDS, tick_ns = 250 * MILLISECONDS;
static const uint64_t retry_ns = 20 * MICROSECONDS;

static void act_on(struct pager *p, const struct uffd_msg *message)
{
	if (message->event == UFFD_EVENT_PAGEFAULT)
		fault_add(p, message);
	else
		layout_event(p, message);
}

// One at a time: reading an event releases its thread, which may cause the next at once.
static bool read_messages(struct pager *p)
{
	size_t count = p->inbox_count;
	for (size_t i = 0; i < count; i++)
		act_on(p, &p->inbox[i]);
	p->inbox_count = 0;

	for (; count < MESSAGES_PER_TURN && layout_may_read(p); count++) {
		struct uffd_msg message;
		int got = uffd_read(p->uffd, &message, 1);
		must(p, got, "cannot read the userfaultfd");
		if (!got)
			break;
		act_on(p, &message);
	}
	return count;
}

static bool finish_io(struct pager *p, bool wait)
{
	bool any = false;
	for (struct io_op *op; (op = io_next(&p->swap.io, wait)); any = true) {
		if (op->write)
			evict_finished(p, op);
		else
			fetch_finished(p, op);
	}
	return any;
}

void loop_drain(struct pager *p)
{
	finish_io(p, true);
}

static void submit(struct pager *p)
{
	if (!io_submit(&p->swap.io))
		is_time(p, p->now + retry_ns);
}

static void publish(struct pager *p)
{
	struct membership *membership = &p->membership;
	const struct pages *pages = &p->pages;
	bool grew = pages->in_hold[HOLD_FRAME] > membership->self->gauges[GAUGE_FRAMED] ||
		    pages->in_hold[HOLD_OVERFLOW] > membership->self->gauges[GAUGE_OVERFLOW];
	member_gauge(membership, GAUGE_FRAMED, pages->in_hold[HOLD_FRAME]);
	member_gauge(membership, GAUGE_PARKED, pages->in_state[PAGE_PARKED]);
	member_gauge(membership, GAUGE_LEAVING, pages->in_hold[HOLD_LEAVING]);
	member_gauge(membership, GAUGE_OVERFLOW, pages->in_hold[HOLD_OVERFLOW]);
	member_gauge(membership, GAUGE_SWAPPED,
		     pages->in_state[PAGE_SWAPPED] + pages->in_state[PAGE_READING]);
	member_gauge(membership, GAUGE_SLOTS, p->swap.taken_count);
	membership->self->heartbeat++;
	if (grew)
		member_record_peaks(membership);
	p->pool_used = share_gauge_sum(p->share, GAUGE_FRAMED);
	feed_flush(p);
}

// What nobody waits for goes last, where it overlaps the reads just started.
static bool work(struct pager *p)
{
	bool any = fetch_install(p);
	any |= faults_serve(p);
	submit(p);
	if (p->forking.phase != FORK_NONE)
		return any;

	static bool (*const steps[])(struct pager *) = {ahead_step, evict_step, overflow_step,
							age_step, sample_step};
	for (size_t i = 0; i < sizeof steps / sizeof *steps && p->layout.settled; i++) {
		any |= steps[i](p);
		submit(p);
	}
	return any;
}

bool loop_turn(struct pager *p)
{
	p->now = os_now_ns();
	p->wake_at = UINT64_MAX;
	bool any = read_messages(p);
	any |= finish_io(p, false);
	any |= neighbours_step(p);
	if (layout_settle(p))
		any |= work(p);
	p->mailbox.held_up = !p->layout.settled && (p->faults.count || p->fetch.ready);
	if (!p->layout.settled) {
		unseen_finish_remap(p);
		is_time(p, p->now + retry_ns);
	}
	any |= finish_io(p, false);
	submit(p);
	if (any)
		publish(p);
	return any;
}

void loop_sleep(struct pager *p)
{
	struct membership *membership = &p->membership;
	struct pollfd sources[] = {
		{.fd = p->uffd, .events = POLLIN},
		{.fd = membership->bell, .events = POLLIN},
		{.fd = io_descriptor(&p->swap.io), .events = POLLIN},
	};
	uint64_t ns = p->swap.io.finished ? 0 : smaller(p->wake_at - p->now, tick_ns);

	membership->self->asleep = true;
	if (!member_has_notices(membership))
		os_wait(sources, sizeof sources / sizeof *sources, ns);
	membership->self->asleep = false;
	if (sources[1].revents)
		member_hush(membership);
}

static void tick(struct pager *p)
{
	// The kernel ends a process with its last thread, and must not count this one.
	int status;
	if (proc_others_exited(&status))
		os_syscall(SYS_exit_group, status);

	unseen_notice_fork(p);
	park_sweep(p);
	swap_tidy(&p->swap);
	uint64_t resident = proc_resident_pages();
	uint64_t managed = p->pages.in_state[PAGE_MAPPED] + p->pages.in_state[PAGE_PARKED] -
			   p->pages.in_hold[HOLD_KEPT];
	member_gauge(&p->membership, GAUGE_UNMANAGED, resident > managed ? resident - managed : 0);
	publish(p);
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

void loop_run(struct pager *p)
{
	const bool may_spin = has_other_cpus();
	p->spin = (struct spin){0};
	uint64_t tick_at = p->now + first_tick_ns, check_at = 0, worked_at = 0;
	enum spin_wait wait = SPIN_FOR_FAULT;
	unsigned yields = 0;
	for (bool slept = false;;) {
		bool worked = loop_turn(p);
		if (p->forking.phase == FORK_FROZEN) {
			fork_stand_still(p);
			continue;
		}
		if (p->forking.phase == FORK_NONE && is_time(p, tick_at)) {
			tick(p);
			tick_at = p->now + tick_ns;
		}
		if (p->check && p->now >= check_at && p->layout.settled) {
			check_invariants(p);
			check_at = p->now + 10 * (os_now_ns() - p->now);
		}

		if (worked) {
			if (slept && may_spin)
				spin_slept(&p->spin, wait, p->now - worked_at);
			slept = false;
			yields = 0;
			worked_at = 0;
			continue;
		}
		if (!worked_at)
			worked_at = p->now;
		wait = p->fetch.reads_taken ? SPIN_FOR_READ : SPIN_FOR_FAULT;
		if (!p->layout.settled && yields++ < YIELDS_BEFORE_SLEEP) {
			// The thread whose event was read has only to run for a moment.
			os_syscall(SYS_sched_yield);
		} else if (p->now - worked_at >= spin_limit(&p->spin, wait)) {
			slept = true;
			loop_sleep(p);
		}
	}
}
