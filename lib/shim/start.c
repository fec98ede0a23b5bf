// The shim's constructor and destructor.
#include "engine/engine.h"
#include "heap/slack.h"
#include "shim/boot.h"
#include "shim/interpose.h"
#include "shim/shim.h"

static struct share share;

struct share *shim_share(void)
{
	return engine_running() ? &share : NULL;
}

static enum boot_step boot_step(enum engine_step step, int error)
{
	switch (step) {
	case ENGINE_USERFAULTFD:
		return error == -EOPNOTSUPP ? BOOT_MOVE : BOOT_USERFAULTFD;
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

__attribute__((constructor)) static void start(void)
{
	int saved_errno = errno;
	shim_register_fork_handlers();
	bool has_pool = boot_find_pool(&share);
	if (has_pool)
		slack_follow(&share);
	if (has_pool)
		shim_manage_static_arrays();
	enum engine_step step;
	int error = engine_start(has_pool ? &share : NULL, &step);
	if (error)
		boot_refuse(boot_step(step, error), error);
	errno = saved_errno;
}

__attribute__((destructor)) static void finish(void)
{
	engine_before_exit();
	boot_finish();
}
