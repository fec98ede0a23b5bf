// pthread_create and thrd_create. Creating a thread starts the engine, and the new thread has its
// stack managed before it runs the program's function.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <pthread.h>
#include <stdlib.h>
#include <threads.h>

// Covers glibc's descriptor of a thread, at the top of its stack. The kernel uses the descriptor as
// the thread exits, where it cannot wait for a page.
enum { THREAD_DESCRIPTOR_BYTES = 8 << 10 };

struct thread_start {
	void *(*run)(void *); // from pthread_create, or NULL
	thrd_start_t run_c11; // from thrd_create, or NULL
	void *argument;
	bool has_given_stack; // the program has allocated the stack itself
};

// Starts the engine, and returns a copy of `start` for the new thread to free. Returns NULL if
// there is no engine or no memory: the thread then starts without the shim.
static struct thread_start *copy_for_thread(struct thread_start start)
{
	engine_start_on_demand();
	struct thread_start *block = engine_running() ? FIRST(malloc)(sizeof start) : NULL;
	if (block)
		*block = start;
	return block;
}

// Runs first in the new thread. Frees `block`, and returns its contents.
static struct thread_start set_up_thread(struct thread_start *block)
{
	struct thread_start start = *block;
	int saved_errno = errno;
	FIRST(free)(block);
	shim_lend_signal_stack_until_exit();
	if (!start.has_given_stack)
		shim_manage_thread_stack((uintptr_t)__builtin_frame_address(0));
	errno = saved_errno;
	return start;
}

static void *begin_thread(void *block)
{
	struct thread_start start = set_up_thread(block);
	return start.run(start.argument);
}

static int create_thread(__typeof__(&pthread_create) create, pthread_t *thread,
			 const pthread_attr_t *attributes, void *(*run)(void *), void *argument)
{
	void *stack;
	size_t bytes;
	// If the attributes name no stack, its top comes out as 0.
	bool is_given = attributes && !pthread_attr_getstack(attributes, &stack, &bytes) &&
			(uintptr_t)stack + bytes;
	if (is_given)
		engine_pin((uintptr_t)stack + bytes - THREAD_DESCRIPTOR_BYTES,
			   THREAD_DESCRIPTOR_BYTES);

	struct thread_start *block =
		copy_for_thread((struct thread_start){run, NULL, argument, is_given});
	if (!block)
		return create(thread, attributes, run, argument);
	int error = create(thread, attributes, begin_thread, block);
	if (error)
		FIRST(free)(block);
	return error;
}

// What a lookup of pthread_create in glibc itself yields.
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
	return create_thread(NEXT(pthread_create), thread, attributes, run, argument);
}

static int begin_c11_thread(void *block)
{
	struct thread_start start = set_up_thread(block);
	return start.run_c11(start.argument);
}

INTERPOSE int thrd_create(thrd_t *thread, thrd_start_t run, void *argument)
{
	struct thread_start *block =
		copy_for_thread((struct thread_start){.run_c11 = run, argument});
	if (!block)
		return NEXT(thrd_create)(thread, run, argument);
	int result = NEXT(thrd_create)(thread, begin_c11_thread, block);
	if (result != thrd_success)
		FIRST(free)(block);
	return result;
}
