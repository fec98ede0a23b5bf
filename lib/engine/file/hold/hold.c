#include "engine/file/hold/hold.h"

#include "engine/file/hold/gate.h"
#include "engine/file/hold/trace.h"
#include "os/sys.h"
#include "space/span.h"

#include <errno.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>

// A thread stops only on its way out of the kernel: not during a long read, nor a vfork.
static const uint64_t patience_ns = 1000 * MILLISECONDS, first_nap_ns = 20 * MICROSECONDS;
static const uint64_t longest_nap_ns = MILLISECONDS;

void hold_allow(int scanner)
{
	os_syscall(SYS_prctl, PR_SET_PTRACER, scanner);
	gate_install();
}

static void nap(uint64_t waited_ns)
{
	const uint32_t never = 0;
	os_futex_wait(&never, 0, smaller(first_nap_ns + waited_ns / 4, longest_nap_ns));
}

static bool has_ended(const struct thread_status *status)
{
	return status->state == 'Z' || status->state == 'X';
}

static void catch (struct hold *hold, struct thread *thread)
{
	struct thread_status status = threads_status(&hold->threads, thread);
	thread->tid = status.tid;
	if (has_ended(&status) || (status.tid && status.tid == hold->threads.scanner_tid))
		thread->still = true;
	else if (!status.tid || (hold->need == HOLD_RUNNING && status.state == 'S'))
		return;
	else if (hold->may_trace && trace_catch(thread))
		thread->caught = THREAD_TRACED;
	else if (gate_call(&hold->threads, thread, &status))
		thread->caught = THREAD_SIGNALLED;
}

static bool has_stopped(const struct hold *hold, const struct thread *thread)
{
	if (thread->caught == THREAD_TRACED && trace_has_stopped(thread))
		return true;
	// The answer is read first: a sleep that comes after it can only be the one at the gate.
	struct thread before = {.answer = thread->answer};
	struct thread_status status = threads_status(&hold->threads, thread);
	return has_ended(&status) ||
	       (thread->caught == THREAD_SIGNALLED && gate_holds(&before, &status));
}

// Returns true if every thread was still before the listing, so that none can have made another.
static bool gather(struct hold *hold)
{
	struct threads *threads = &hold->threads;
	for (size_t i = 0; i < threads->count; i++) {
		struct thread *thread = &threads->all[i];
		if (thread->caught && !thread->still)
			thread->still = has_stopped(hold, thread);
	}
	bool still = threads_list(threads);
	for (size_t i = 0; i < threads->count; i++) {
		struct thread *thread = &threads->all[i];
		still &= thread->still || !thread->listed;
		if (thread->listed && !thread->caught && !thread->still)
			catch (hold, thread);
	}
	return still;
}

// Returns true once no traced thread is left. Each must stop first, for its call to be seen to.
static bool release(struct hold *hold)
{
	bool done = true;
	gate_open();
	for (size_t i = 0; i < hold->threads.count; i++) {
		struct thread *thread = &hold->threads.all[i];
		if (thread->caught != THREAD_TRACED)
			continue;
		if (thread->still || has_stopped(hold, thread)) {
			trace_release(thread);
			thread->caught = THREAD_FREE;
		} else {
			done = false;
		}
	}
	return done;
}

static enum hold_need take_step(struct hold *hold, bool still)
{
	hold->stepping = true;
	enum hold_need need = hold->step(hold->context, still);
	hold->stepping = false;
	return need;
}

static void keep_still(struct hold *hold)
{
	gate_close(&hold->threads);
	bool still = false;
	// A step may be long, so a thread is late only if a look that began late finds it running.
	for (uint64_t since = os_now_ns(), due = UINT64_MAX; hold->need != HOLD_NOBODY;) {
		uint64_t looked_at = os_now_ns();
		still = still || gather(hold);
		bool awaited = hold->need == HOLD_EVERYBODY && !still;
		due = awaited ? smaller(due, os_now_ns() + patience_ns) : UINT64_MAX;
		hold->need = take_step(hold, still);
		if ((hold->need == HOLD_EVERYBODY && looked_at > due) ||
		    !threads_count(&hold->threads)) {
			hold->error = -ETIME;
			break;
		}
		if (hold->need != HOLD_NOBODY)
			nap(os_now_ns() - since);
	}
	hold->need = HOLD_NOBODY;
	for (uint64_t since = os_now_ns(), waited = 0; !release(hold) && waited < patience_ns;) {
		waited = os_now_ns() - since;
		if (waited > longest_nap_ns)
			take_step(hold, false);
		nap(waited);
	}
}

static void run_holder(struct hold *hold)
{
	// By this name, the host knows that its memory is the program's.
	os_syscall(SYS_prctl, PR_SET_NAME, "mosaic-pager");
	trace_prepare();
	keep_still(hold);
	os_syscall(SYS_exit, 0);
}

// As after vfork, the holder runs on this stack while this thread waits. No signal reports its end,
// so the program's `wait` never sees it.
static long spawn_holder(struct hold *hold)
{
	long result = SYS_clone;
	__asm__ volatile("syscall\n\t"
			 "test %%rax, %%rax\n\t"
			 "jnz 1f\n\t"
			 "sub $128, %%rsp\n\t"
			 "and $-16, %%rsp\n\t"
			 "mov %%rdx, %%rdi\n\t"
			 "call *%%rbx\n\t"
			 "ud2\n"
			 "1:"
			 : "+a"(result)
			 : "D"((long)(CLONE_VM | CLONE_VFORK | CLONE_FILES | CLONE_FS)), "S"(0L),
			   "d"(hold), "b"(run_holder)
			 : "rcx", "r11", "memory", "cc");
	return result;
}

int hold_run(struct hold *hold, enum hold_need need, hold_step *step, void *context)
{
	threads_prune(&hold->threads);
	for (size_t i = 0; i < hold->threads.count; i++) {
		hold->threads.all[i].caught = THREAD_FREE;
		hold->threads.all[i].still = false;
	}
	*hold = (struct hold){hold->threads, step, context, need, .may_trace = true};
	if (hold->threads.scanner_tid)
		gate_install();

	long holder = spawn_holder(hold);
	if (holder < 0) {
		hold->may_trace = false;
		keep_still(hold);
		return hold->error;
	}
	os_syscall(SYS_wait4, holder, NULL, __WALL);
	gate_open();
	return hold->stepping ? -EOWNERDEAD : hold->need == HOLD_NOBODY ? hold->error : -ETIME;
}
