// Stacks, which the kernel and glibc map without the shim. Their tops stay in RAM: the kernel uses
// a thread's descriptor as it exits, where it cannot wait for a page.

// With this, the headers would turn the name setrlimit into setrlimit64.
#undef _FILE_OFFSET_BITS

#include "engine/engine.h"
#include "os/maps.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>

enum {
	DESCRIPTOR_BYTES = 8 << 10, // glibc's record of a thread, at the top of its stack
	// Most threads never go deeper than this, and then cost the engine nothing.
	SHALLOW_BYTES = 64 << 10,
	MIN_MANAGED_BYTES = 256 << 10,
	LARGE_TOP_BYTES = 512 << 10,
	USUAL_LIMIT_BYTES = 8 << 20,
};

// NOLINTNEXTLINE(bugprone-reserved-identifier): below the arguments and the environment
extern void *__libc_stack_end;

// It is managed whole, since glibc takes its size from the one mapping that holds its top.
void shim_manage_main_stack(void)
{
	struct rlimit limit = {0};
	os_syscall(SYS_prlimit64, 0, RLIMIT_STACK, NULL, &limit);
	if (limit.rlim_cur <= USUAL_LIMIT_BYTES)
		return;
	engine_wanted();
	uintptr_t top = (uintptr_t)__libc_stack_end;
	struct mapping stack = engine_running() ? maps_find(top) : (struct mapping){0};
	if (stack.end)
		engine_manage_stack(stack.start, stack.end, stack.end - top);
}

static int follow_limit(int result, int resource)
{
	if (!result && resource == RLIMIT_STACK)
		shim_manage_main_stack();
	return result;
}

INTERPOSE int setrlimit64(__rlimit_resource_t resource, const struct rlimit64 *limit)
{
	return follow_limit(NEXT(setrlimit64)(resource, limit), resource);
}

INTERPOSE int setrlimit(__rlimit_resource_t resource, const struct rlimit *limit)
{
	return follow_limit(NEXT(setrlimit)(resource, limit), resource);
}

struct thread_start {
	void *(*run)(void *);
	void *argument;
};

static void manage_own_stack(uintptr_t frame)
{
	pthread_attr_t attributes;
	if (pthread_getattr_np(pthread_self(), &attributes))
		return;
	void *stack;
	size_t bytes;
	uintptr_t end = (frame - SHALLOW_BYTES) & -(uintptr_t)PAGE_BYTES;
	if (!pthread_attr_getstack(&attributes, &stack, &bytes) &&
	    (uintptr_t)stack + MIN_MANAGED_BYTES <= end) {
		// A smaller top is too small to be taken for a heap.
		if ((uintptr_t)stack + bytes - end >= LARGE_TOP_BYTES)
			engine_leave_alone(end, (uintptr_t)stack + bytes - end);
		engine_manage_stack((uintptr_t)stack, end, 0);
	}
	pthread_attr_destroy(&attributes);
}

static void *begin_thread(void *block)
{
	struct thread_start start = *(struct thread_start *)block;
	int saved_errno = errno;
	FIRST(free)(block);
	manage_own_stack((uintptr_t)__builtin_frame_address(0));
	errno = saved_errno;
	return start.run(start.argument);
}

INTERPOSE int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
			     void *(*run)(void *), void *argument)
{
	void *stack;
	size_t bytes;
	// Without a stack of its own, the top comes out as 0.
	if (attributes && !pthread_attr_getstack(attributes, &stack, &bytes) &&
	    (uintptr_t)stack + bytes) {
		engine_pin((uintptr_t)stack + bytes - DESCRIPTOR_BYTES, DESCRIPTOR_BYTES);
		return NEXT(pthread_create)(thread, attributes, run, argument);
	}

	engine_wanted();
	struct thread_start *start = engine_running() ? FIRST(malloc)(sizeof *start) : NULL;
	if (!start)
		return NEXT(pthread_create)(thread, attributes, run, argument);
	*start = (struct thread_start){run, argument};
	int error = NEXT(pthread_create)(thread, attributes, begin_thread, start);
	if (error)
		FIRST(free)(start);
	return error;
}
