#include "engine/file/stop/suspend.h"

#include "engine/common/process.h"
#include "engine/file/stop/resume.h"
#include "os/sys.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/single_threaded.h>
#include <ucontext.h>

enum { SA_RESTORER = 0x04000000 };

struct kernel_action {
	void (*handler)(int, siginfo_t *, void *);
	uint64_t flags;
	void (*restorer)(void);
	uint64_t mask;
};

// A thread's `suspension` is one of these, or its own id while its handler waits.
enum { RELEASED, ASKED = -1 };

static struct threads *_Atomic known_threads;
static void (*library_handler)(int, siginfo_t *, void *);
static _Atomic bool was_installed_before_threads;

// Returns whether a signal of the program's is about to be delivered to a handler that has none of
// `unless_flags`.
static bool other_signal_waits(const ucontext_t *context, uint64_t unless_flags)
{
	uint64_t pending = 0, blocked;
	memcpy(&blocked, &context->uc_sigmask, sizeof blocked);
	os_syscall(SYS_rt_sigpending, &pending, sizeof pending);
	for (pending &= ~blocked & ~SUSPEND_SIGNAL_BIT; pending; pending &= pending - 1) {
		struct kernel_action action = {0};
		os_syscall(SYS_rt_sigaction, __builtin_ctzll(pending) + 1, NULL, &action,
			   sizeof action.mask);
		if ((uintptr_t)action.handler > (uintptr_t)SIG_IGN &&
		    !(action.flags & unless_flags))
			return true;
	}
	return false;
}

static void resume(ucontext_t *context, const struct stopped_call *stopped_call)
{
	if (resume_may_block(arch_rewound_call(context, stopped_call)) &&
	    other_signal_waits(context, SA_RESTART)) {
		arch_fail_rewound_call(context);
		return;
	}
	struct interrupted call;
	if (!arch_signalled_call(context, stopped_call, &this_thread_call, &call))
		return;
	enum resumption how = resume_choose(&call);
	if (how == RESUME_AS_IT_IS) {
		if (call.number < 0 && call.result == -EINTR && stopped_call->is_known &&
		    !other_signal_waits(context, 0))
			this_thread_wait_was_stopped = true;
	} else if (how == RESUME_FINISH_TRANSFER || !other_signal_waits(context, 0)) {
		arch_resume_signalled(context, &call, how);
	}
}

static void wait_for_release(ucontext_t *context)
{
	struct threads *threads = known_threads;
	int tid = (int)os_syscall(SYS_gettid);
	struct stopped_call stopped_call = {0};
	for (size_t i = 0; threads && i < threads->count; i++) {
		struct thread *self = &threads->all[i];
		if (self->tid != tid)
			continue;
		stopped_call = self->stopped_call;
		atomic_compare_exchange_strong(&self->suspension, &(int){ASKED}, tid);
		while (self->suspension == tid)
			os_futex_wait(&self->suspension, tid, 0);
		break;
	}
	resume(context, &stopped_call);
}

static void on_signal(int signal, siginfo_t *info, void *context)
{
	if (info->si_code == SI_TIMER)
		wait_for_release(context);
	else if ((uintptr_t)library_handler > (uintptr_t)SIG_IGN)
		library_handler(signal, info, context);
}

void suspend_install(void)
{
	struct kernel_action old = {0};
	struct kernel_action ours = {on_signal, SA_SIGINFO | SA_RESTART | SA_ONSTACK | SA_RESTORER,
				     arch_return_from_signal, UINT64_MAX};
	os_syscall(SYS_rt_sigaction, SIGSETXID, NULL, &old, sizeof old.mask);
	if (old.handler != on_signal) {
		library_handler = old.handler;
		os_syscall(SYS_rt_sigaction, SIGSETXID, &ours, &old, sizeof old.mask);
		library_handler = old.handler;
	}
	was_installed_before_threads = __libc_single_threaded;
}

bool suspend_is_installed(void)
{
	return !was_installed_before_threads || __libc_single_threaded;
}

bool suspend_is_possible(const struct thread_status *status)
{
	return status->handled & ~status->blocked & SUSPEND_SIGNAL_BIT;
}

// The signal poses as a timer's, since an exec drops those. Any other would end the new program.
void suspend_signal(const struct threads *threads, const struct thread *thread,
		    const struct thread_status *status)
{
	siginfo_t info = {.si_signo = SIGSETXID, .si_code = SI_TIMER};
	if (suspend_is_possible(status) && !(status->pending & SUSPEND_SIGNAL_BIT))
		os_syscall(SYS_rt_tgsigqueueinfo, threads->pid, thread->tid, SIGSETXID, &info);
}

void suspend_ask(struct threads *threads, struct thread *thread, const struct thread_status *status)
{
	known_threads = threads;
	thread->suspension = ASKED;
	suspend_signal(threads, thread, status);
}

bool suspend_has_answered(const struct thread *thread)
{
	return thread->suspension == thread->tid;
}

void suspend_release(struct thread *thread)
{
	thread->suspension = RELEASED;
	os_futex_wake(&thread->suspension);
}
