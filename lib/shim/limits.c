// Changes of the resource limits that concern an engine.

// With this, the headers would turn the name setrlimit into setrlimit64.
#undef _FILE_OFFSET_BITS

#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <sys/resource.h>

// An engine needs about a dozen descriptors to start, so it starts before RLIMIT_NOFILE falls below
// this. Once it is a process of its own, it has its own limits.
enum { LOW_DESCRIPTOR_LIMIT = 64 };

long shim_prlimit(int pid, int resource, const void *limit, void *old)
{
	// A bad pointer must give EFAULT, not a crash here. So a call for process -1, which changes
	// nothing, has the kernel read the limit first. A seccomp filter might forbid that call,
	// but the engine has tried to start before the program installs any filter.
	if (!engine_start_was_tried() && limit && resource == RLIMIT_NOFILE &&
	    os_syscall(SYS_prlimit64, -1, resource, limit, NULL) == -ESRCH &&
	    ((const struct rlimit *)limit)->rlim_cur < LOW_DESCRIPTOR_LIMIT)
		engine_start_on_demand();
	long result = os_syscall(SYS_prlimit64, pid, resource, limit, old);
	if (!result && limit && resource == RLIMIT_STACK)
		shim_manage_main_stack();
	return result;
}

INTERPOSE int setrlimit64(__rlimit_resource_t resource, const struct rlimit64 *limit)
{
	return (int)set_errno(shim_prlimit(0, resource, limit, NULL));
}

INTERPOSE int setrlimit(__rlimit_resource_t resource, const struct rlimit *limit)
{
	return (int)set_errno(shim_prlimit(0, resource, limit, NULL));
}

INTERPOSE int prlimit64(pid_t pid, __rlimit_resource_t resource, const struct rlimit64 *limit,
			struct rlimit64 *old)
{
	return (int)set_errno(shim_prlimit(pid, resource, limit, old));
}

INTERPOSE int prlimit(pid_t pid, __rlimit_resource_t resource, const struct rlimit *limit,
		      struct rlimit *old)
{
	return (int)set_errno(shim_prlimit(pid, resource, limit, old));
}
