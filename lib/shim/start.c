// The shim's constructor and destructor.
#include "engine/engine.h"
#include "shim/boot.h"
#include "shim/shim.h"

#include <errno.h>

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

void engine_wanted(void)
{
	static atomic_flag tried = ATOMIC_FLAG_INIT;
	if (!boot_is_possible() || atomic_flag_test_and_set(&tried))
		return;
	int saved_errno = errno;
	shim_register_fork_handlers();
	enum engine_step step;
	int error = engine_start(boot_pool(), &step);
	if (error)
		boot_refuse(boot_step(step, error), error);
	errno = saved_errno;
}

__attribute__((constructor)) static void start(void)
{
	shim_register_fork_handlers();
	boot_begin();
	shim_manage_static_arrays();
	engine_wanted();
}

__attribute__((destructor)) static void finish(void)
{
	engine_before_exit();
	boot_finish();
}
