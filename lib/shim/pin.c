// Pinning memory that is used where no fault can be served. The kernel uses robust and
// priority-inheriting mutexes as a thread exits or hands one over. glibc uses thread-specific data
// in a forked child, before the shim's fork handler runs.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <pthread.h>

enum {
	// glibc keeps thread-specific data in blocks of this many keys. It allocates all but a
	// thread's first block with calloc.
	KEYS_PER_BLOCK = 32,
	KEY_BYTES = 16,
	// A bound on the size of pthread_setspecific's code, to recognise a call from it.
	SETSPECIFIC_CODE_BYTES = 1024,
};

// glibc's own functions, without a lookup: jemalloc makes mutexes before it can allocate.
int glibc_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes);
ARCH_BIND_TO_GLIBC(glibc_mutex_init, __pthread_mutex_init);

int glibc_setspecific(pthread_key_t key, const void *value);
ARCH_BIND_TO_GLIBC(glibc_setspecific, __pthread_setspecific);

INTERPOSE int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes)
{
	int robustness, protocol;
	if (attributes && !pthread_mutexattr_getrobust(attributes, &robustness) &&
	    !pthread_mutexattr_getprotocol(attributes, &protocol) &&
	    (robustness == PTHREAD_MUTEX_ROBUST || protocol == PTHREAD_PRIO_INHERIT))
		engine_pin((uintptr_t)mutex, sizeof(pthread_mutex_t));
	return glibc_mutex_init(mutex, attributes);
}
REDIRECT(pthread_mutex_init, pthread_mutex_init);

// In a forked child, glibc clears these blocks for every thread but the one that forked.
void shim_pin_if_thread_specific(const void *block, size_t count, size_t bytes, const void *caller)
{
	if (block && count == KEYS_PER_BLOCK && bytes == KEY_BYTES &&
	    (uintptr_t)caller - (uintptr_t)glibc_setspecific < SETSPECIFIC_CODE_BYTES)
		engine_pin((uintptr_t)block, count * bytes);
}
