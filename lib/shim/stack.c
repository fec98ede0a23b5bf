// Managing stacks, which the kernel and glibc map without the shim. Their tops stay in RAM: the
// kernel uses a thread's descriptor as the thread exits, where it cannot wait for a page.
#include "engine/engine.h"
#include "os/maps.h"
#include "os/sys.h"
#include "shim/shim.h"

#include <pthread.h>
#include <sys/resource.h>

enum {
	// Most threads never go deeper than this, and then cost the engine nothing.
	UNMANAGED_TOP_BYTES = 64 << 10,
	// A stack with less than this below its top has too little to page to be worth a range.
	MIN_MANAGED_STACK_BYTES = 256 << 10,
	// Thread-local storage can make the top this large. The engine might then take it for a
	// heap that was mapped by a raw system call, and must be told not to.
	LARGE_TOP_BYTES = 512 << 10,
	// The usual RLIMIT_STACK. A main stack within it is no reason to start an engine.
	DEFAULT_STACK_LIMIT_BYTES = 8 << 20,
};

// NOLINTNEXTLINE(bugprone-reserved-identifier): below the arguments and the environment
extern void *__libc_stack_end;

// The whole mapping is managed and its top pinned. Leaving the top out would split the mapping, and
// glibc takes the stack's size from the one mapping that has the top.
void shim_manage_main_stack(void)
{
	struct rlimit limit = {0};
	os_syscall(SYS_prlimit64, 0, RLIMIT_STACK, NULL, &limit);
	if (limit.rlim_cur <= DEFAULT_STACK_LIMIT_BYTES)
		return;
	engine_start_on_demand();
	uintptr_t top = (uintptr_t)__libc_stack_end;
	struct mapping stack = engine_running() ? maps_find(top) : (struct mapping){0};
	if (stack.end)
		engine_manage_stack(stack.start, stack.end, stack.end - top);
}

void shim_manage_thread_stack(uintptr_t frame)
{
	pthread_attr_t attributes;
	if (pthread_getattr_np(pthread_self(), &attributes))
		return;
	void *stack;
	size_t bytes;
	uintptr_t end = (frame - UNMANAGED_TOP_BYTES) & -(uintptr_t)PAGE_BYTES;
	if (!pthread_attr_getstack(&attributes, &stack, &bytes) &&
	    (uintptr_t)stack + MIN_MANAGED_STACK_BYTES <= end) {
		if ((uintptr_t)stack + bytes - end >= LARGE_TOP_BYTES)
			engine_unmanage(end, (uintptr_t)stack + bytes - end);
		engine_manage_stack((uintptr_t)stack, end, 0);
	}
	pthread_attr_destroy(&attributes);
}
