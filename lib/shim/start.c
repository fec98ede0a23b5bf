// The shim's constructor and destructor.
#include "engine/engine.h"
#include "os/sys.h"
#include "shim/boot.h"
#include "shim/shim.h"

#include <errno.h>
#include <pthread.h>

static enum boot_step boot_step(enum engine_step step, int error)
{
	switch (step) {
	case ENGINE_USERFAULTFD:
		return error == -EOPNOTSUPP ? BOOT_MOVE : BOOT_USERFAULTFD;
	case ENGINE_PROC:
		return BOOT_PROC;
	case ENGINE_SWAP_DIR:
		return BOOT_SWAP_DIR;
	case ENGINE_TOC_LOG:
		return BOOT_TOC_LOG;
	case ENGINE_JOIN:
		return BOOT_JOIN;
	default:
		return BOOT_THREAD;
	}
}

// A vfork child shares this memory, and its thread's descriptor still has the parent's id.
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
	int error = share || boot_has_no_pool() ? engine_start(share, &step) : 0;
	if (error)
		boot_refuse(boot_step(step, error), error);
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
