// Stacks, which the kernel and glibc map without the shim. Their tops stay in RAM: the kernel uses
// a thread's descriptor as it exits, where it cannot wait for a page.

#include "engine/engine.h"
#include "os/maps.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <threads.h>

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
	engine_start_on_demand();
	uintptr_t top = (uintptr_t)__libc_stack_end;
	struct mapping stack = engine_running() ? maps_find(top) : (struct mapping){0};
	if (stack.end)
		engine_manage_stack(stack.start, stack.end, stack.end - top);
}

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
			engine_unmanage(end, (uintptr_t)stack + bytes - end);
		engine_manage_stack((uintptr_t)stack, end, 0);
	}
	pthread_attr_destroy(&attributes);
}

struct thread_start {
	void *(*run)(void *);
	thrd_start_t run_c11;
	void *argument;
	bool has_given_stack; // which the program has allocated
};

// A copy for the new thread to free, or NULL if it is to start plainly.
static struct thread_start *hand_over(struct thread_start start)
{
	engine_start_on_demand();
	struct thread_start *block = engine_running() ? FIRST(malloc)(sizeof start) : NULL;
	if (block)
		*block = start;
	return block;
}

static struct thread_start take_over(struct thread_start *block)
{
	struct thread_start start = *block;
	int saved_errno = errno;
	FIRST(free)(block);
	shim_lend_signal_stack_until_exit();
	if (!start.has_given_stack)
		manage_own_stack((uintptr_t)__builtin_frame_address(0));
	errno = saved_errno;
	return start;
}

static void *begin_thread(void *block)
{
	struct thread_start start = take_over(block);
	return start.run(start.argument);
}

static int create_thread(__typeof__(&pthread_create) create, pthread_t *thread,
			 const pthread_attr_t *attributes, void *(*run)(void *), void *argument)
{
	void *stack;
	size_t bytes;
	// Without a stack of its own, the top comes out as 0.
	bool is_given = attributes && !pthread_attr_getstack(attributes, &stack, &bytes) &&
			(uintptr_t)stack + bytes;
	if (is_given)
		engine_pin((uintptr_t)stack + bytes - DESCRIPTOR_BYTES, DESCRIPTOR_BYTES);

	struct thread_start *block =
		hand_over((struct thread_start){run, NULL, argument, is_given});
	if (!block)
		return create(thread, attributes, run, argument);
	int error = create(thread, attributes, begin_thread, block);
	if (error)
		FIRST(free)(block);
	return error;
}

static __typeof__(pthread_create) create_for_glibc;
REDIRECT(pthread_create, create_for_glibc);

static int create_for_glibc(pthread_t *thread, const pthread_attr_t *attributes,
			    void *(*run)(void *), void *argument)
{
	return create_thread(ORIGINAL(pthread_create), thread, attributes, run, argument);
}

// REPLACE would not do: before glibc 2.34 the function is libpthread's, which lies in between.
INTERPOSE int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
			     void *(*run)(void *), void *argument)
{
	void *next = LOOK_UP(pthread_create,
			     symbols_before_glibc("pthread_create")
				     ?: redirected_original(&pthread_create_redirection));
	return create_thread(next, thread, attributes, run, argument);
}

static int begin_c11_thread(void *block)
{
	struct thread_start start = take_over(block);
	return start.run_c11(start.argument);
}

INTERPOSE int thrd_create(thrd_t *thread, thrd_start_t run, void *argument)
{
	struct thread_start *block = hand_over((struct thread_start){.run_c11 = run, argument});
	if (!block)
		return NEXT(thrd_create)(thread, run, argument);
	int result = NEXT(thrd_create)(thread, begin_c11_thread, block);
	if (result != thrd_success)
		FIRST(free)(block);
	return result;
}
