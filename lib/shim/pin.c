// Memory that is used where no fault can be served, and so is kept in RAM: by the kernel as a
// thread exits or hands over a lock, and by glibc in a forked child before the shim's handler runs.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <pthread.h>

enum {
	KEYS_PER_BLOCK = 32, // of thread-specific data; later blocks are on the heap
	KEY_BYTES = 16,
};

// glibc's own functions, without a lookup: jemalloc makes mutexes before it can allocate.
int library_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes);
__asm__(".symver library_mutex_init, __pthread_mutex_init@GLIBC_2.2.5");

int library_setspecific(pthread_key_t key, const void *value);
__asm__(".symver library_setspecific, __pthread_setspecific@GLIBC_2.2.5");

INTERPOSE int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes)
{
	int robustness, protocol;
	if (attributes && !pthread_mutexattr_getrobust(attributes, &robustness) &&
	    !pthread_mutexattr_getprotocol(attributes, &protocol) &&
	    (robustness == PTHREAD_MUTEX_ROBUST || protocol == PTHREAD_PRIO_INHERIT))
		engine_pin((uintptr_t)mutex, sizeof(pthread_mutex_t));
	return library_mutex_init(mutex, attributes);
}
REDIRECT(pthread_mutex_init, pthread_mutex_init);

// A child clears these blocks for every thread that it has lost.
void shim_pin_if_keys(const void *block, size_t count, size_t bytes, const void *caller)
{
	const uintptr_t function_bytes = 1024;
	if (block && count == KEYS_PER_BLOCK && bytes == KEY_BYTES &&
	    (uintptr_t)caller - (uintptr_t)library_setspecific < function_bytes)
		engine_pin((uintptr_t)block, count * bytes);
}
