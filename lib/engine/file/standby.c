#include "engine/file/standby.h"

#include "os/sys.h"
#include "space/span.h"

// The watchdog is late after this long, in which one processor fills 4 MiB at most. The time
// doubles while it stays late, as when a stop of thousands of threads keeps it busy.
static const uint64_t first_grace_ns = MILLISECONDS, longest_grace_ns = 16 * MILLISECONDS;

static void set_affinity(int tid, const cpu_set_t *processors)
{
	os_syscall(SYS_sched_setaffinity, tid, sizeof *processors, processors);
}

// The watchdog is woken too: on a processor that stands still, its timer may not have fired.
static void swap_halves(struct standby *standby)
{
	set_affinity(standby->watchdog->tid, &standby->halves[standby->own_half]);
	monitor_wake(standby->watchdog);
	standby->own_half ^= 1;
	set_affinity(0, &standby->halves[standby->own_half]);
}

static void run(void *context)
{
	struct standby *standby = context;
	monitor_init_thread("mosaic-standby");
	while (!standby->has_affinity)
		os_futex_wait(&standby->has_affinity, false, 0);
	for (uint64_t grace_ns = first_grace_ns;;) {
		uint32_t wakeups = monitor_begin_iteration(&standby->monitor);
		// Until `wakes_at` is set again, every standby_expect ends the coming sleep.
		standby->wakes_at = UINT64_MAX;
		uint64_t now = os_now_ns(), late_at = standby->due_at + first_grace_ns;
		if (now < late_at) {
			grace_ns = first_grace_ns;
		} else {
			swap_halves(standby);
			now = os_now_ns();
			late_at = now + grace_ns;
			grace_ns = smaller(2 * grace_ns, longest_grace_ns);
		}
		standby->wakes_at = late_at;
		monitor_sleep(&standby->monitor, wakeups, late_at - now);
	}
}

void standby_start(struct standby *standby, struct monitor *watchdog, const cpu_set_t *processors)
{
	int count = CPU_COUNT(processors);
	if (count < 2)
		return;
	for (int cpu = 0, taken = 0; taken < count; cpu++) {
		if (CPU_ISSET(cpu, processors))
			CPU_SET(cpu, &standby->halves[taken++ >= count / 2]);
	}
	// The watchdogs of a job's processes should not all begin on one half.
	standby->due_at = os_now_ns();
	standby->own_half = standby->due_at / MICROSECONDS % 2;
	standby->watchdog = watchdog;
	if (monitor_start(&standby->monitor, run, standby))
		return;
	set_affinity(standby->monitor.tid, &standby->halves[standby->own_half]);
	set_affinity(watchdog->tid, &standby->halves[!standby->own_half]);
	standby->has_affinity = true;
	os_futex_wake(&standby->has_affinity);
}

// A wake-up costs a system call, so the standby is left asleep if it will be at most one grace
// period late.
void standby_expect(struct standby *standby, uint64_t due_at)
{
	standby->due_at = due_at;
	if (due_at + 2 * first_grace_ns < standby->wakes_at)
		monitor_wake(&standby->monitor);
}
