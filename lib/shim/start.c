// The shim's constructor and destructor, and starting the engine when the process needs one.
#include "engine/engine.h"
#include "host/host.h"
#include "launch/checks.h"
#include "os/sys.h"
#include "shim/boot.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <errno.h>
#include <pthread.h>
#include <unistd.h>

// Not inlined: the message is large, and the caller may be on a small stack.
__attribute__((noinline)) static void refuse_engine(const struct share_settings *settings,
						    enum engine_step step, int error)
{
	struct problem problem;
	switch (step) {
	case ENGINE_USERFAULTFD:
		explain_userfaultfd(error, &problem);
		break;
	case ENGINE_PROC:
		problem_set(&problem, "the file engine cannot read /proc: %s\nMount it.",
			    error_text(error));
		break;
	case ENGINE_SWAP_DIR:
		explain_swap_dir(settings->swap_dir, error, &problem);
		break;
	case ENGINE_TOC_LOG:
		explain_toc_log(settings->toc_log, error, &problem);
		break;
	case ENGINE_JOIN:
		problem_set(&problem,
			    "cannot join the pool: %s\nA pool holds at most %d processes at once.",
			    error_text(error), SHARE_MEMBERS);
		break;
	default:
		problem_set(&problem,
			    "cannot start the pager's thread: %s\nCheck the limits in `ulimit -a`.",
			    error_text(error));
	}
	boot_refuse(&problem);
}

// Returns whether the caller is a vfork child, which must not start an engine in its parent's
// memory. glibc's descriptor of such a thread still has the parent's id, which the id of its CPU
// clock encodes. The same is true after a fork by clone, but the engine knows of that child.
static bool is_borrowing_memory(void)
{
	clockid_t clock;
	return !pthread_getcpuclockid(pthread_self(), &clock) &&
	       ~(clock >> 3) != os_syscall(SYS_gettid) && !engine_belongs_to_caller();
}

void engine_start_on_demand(void)
{
	if (engine_start_was_tried() || !boot_is_possible() || is_borrowing_memory())
		return;
	int saved_errno = errno;
	shim_register_fork_handlers();
	enum engine_step step;
	struct share *share = boot_pool();
	int error = share || boot_has_failed() ? engine_start(share, &step) : 0;
	if (share && error)
		refuse_engine(share_settings(share), step, error);
	shim_lend_signal_stack();
	errno = saved_errno;
}

__attribute__((constructor)) static void start(void)
{
	shim_register_fork_handlers();
	boot_begin();
	shim_note_libraries();
	shim_manage_main_stack();
}

__attribute__((destructor)) static void finish(void)
{
	engine_before_exit();
	boot_finish();
}

// Shells end this way, which runs no destructor.
INTERPOSE void _exit(int status)
{
	finish();
	os_exit(status);
}
