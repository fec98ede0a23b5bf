// Locked memory, which stays in RAM and outside the pool.
#include "engine/engine.h"
#include "shim/interpose.h"

#include <sys/mman.h>

INTERPOSE int mlock(const void *start, size_t bytes)
{
	return (int)set_errno(engine_mlock((uintptr_t)start, bytes, 0));
}

INTERPOSE int mlock2(const void *start, size_t bytes, unsigned flags)
{
	return (int)set_errno(engine_mlock((uintptr_t)start, bytes, flags));
}

INTERPOSE int munlock(const void *start, size_t bytes)
{
	return (int)set_errno(engine_munlock((uintptr_t)start, bytes));
}

INTERPOSE int mlockall(int flags)
{
	return (int)set_errno(engine_mlockall(flags));
}

INTERPOSE int munlockall(void)
{
	return (int)set_errno(engine_munlockall());
}
