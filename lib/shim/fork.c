// Every way to fork that can be interposed.
#include "engine/engine.h"
#include "shim/boot.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <linux/sched.h>
#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/single_threaded.h>
#include <unistd.h>

// NOLINTBEGIN(bugprone-reserved-identifier): glibc's names
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
		      void *object);
extern void *__dso_handle __attribute__((visibility("hidden")));
extern FILE *_IO_list_all;
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);
// NOLINTEND(bugprone-reserved-identifier)

// How much of a stack, and of the storage below a thread pointer, a child may use unaided.
enum { NEAR_BYTES = 16 << 10, LOCK_BYTES = 16 };

static struct {
	void (*prepare)(void), (*parent)(void), (*child)(void);
} allocator;

// Whether the fork under way began with other threads, and so took the locks.
static atomic_bool threaded;

// A child inherits glibc's lock on the list of objects as it is, so no fork may cross a walk.
static pthread_rwlock_t walks = PTHREAD_RWLOCK_INITIALIZER;

int shim_each_object(int (*visit)(struct dl_phdr_info *, size_t, void *), void *argument)
{
	bool locked = !pthread_rwlock_rdlock(&walks);
	int result = dl_iterate_phdr(visit, argument);
	if (locked)
		pthread_rwlock_unlock(&walks);
	return result;
}

// Since release 2.41, glibc's fork takes the lock on the list of pipes, after every handler has
// prepared. popen allocates while it holds that lock, so no fork may prepare meanwhile.
static pthread_mutex_t pipes = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

INTERPOSE FILE *popen(const char *command, const char *mode)
{
	int cancellation;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
	pthread_mutex_lock(&pipes);
	FILE *stream = NEXT(popen)(command, mode);
	pthread_mutex_unlock(&pipes);
	pthread_setcancelstate(cancellation, NULL);
	return stream;
}

static void touch_near(uintptr_t address)
{
	if (address > NEAR_BYTES)
		engine_fork_touch(address - NEAR_BYTES, 2 * (size_t)NEAR_BYTES);
}

static void hold(void)
{
	boot_hold_pool();
	engine_fork_hold();
	touch_near((uintptr_t)__builtin_frame_address(0));
	touch_near((uintptr_t)__builtin_thread_pointer());
}

static void resume(bool in_child, bool shares_descriptors)
{
	if (in_child)
		engine_fork_child();
	else
		engine_fork_parent(shares_descriptors);
}

// glibc resets the lock of every stream in the child, before it runs any handler.
static void touch_streams(void)
{
	for (const volatile FILE *stream = _IO_list_all; stream; stream = stream->_chain) {
		const volatile char *lock = (const volatile char *)stream->_lock;
		if (stream->_flags && lock) {
			(void)lock[0];
			(void)lock[LOCK_BYTES - 1];
		}
	}
}

// The order of locks is glibc's: a thread may allocate with the list of streams locked, and map
// memory with the allocator locked. Like glibc, a lone thread takes none of them: it may fork from
// a signal handler that has interrupted their holder.
static void prepare(void)
{
	threaded = !__libc_single_threaded;
	if (threaded) {
		pthread_mutex_lock(&pipes);
		pthread_rwlock_wrlock(&walks);
		_IO_list_lock();
		if (allocator.prepare)
			allocator.prepare();
	}
	hold();
	touch_streams();
	engine_fork_freeze();
}

static void in_parent(void)
{
	resume(false, false);
	if (!threaded)
		return;
	if (allocator.parent)
		allocator.parent();
	_IO_list_unlock();
	pthread_rwlock_unlock(&walks);
	pthread_mutex_unlock(&pipes);
}

static void in_child(void)
{
	resume(true, false);
	if (!threaded)
		return;
	if (allocator.child)
		allocator.child();
	_IO_list_resetlock();
	pthread_rwlock_init(&walks, NULL);
	pipes = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
}

// The first call comes before any thread: from a constructor, or from a sanitizer that is starting
// and whose pthread_once does not work yet.
void shim_register_fork_handlers(void)
{
	static atomic_flag registered = ATOMIC_FLAG_INIT;
	if (!atomic_flag_test_and_set(&registered))
		NEXT(__register_atfork)(prepare, in_parent, in_child, NULL);
}

// The first to be registered is the last to prepare, and the first to run in the child.
INTERPOSE int __register_atfork(void (*before)(void), void (*parent)(void), void (*child)(void),
				void *object)
{
	if (object == __dso_handle) {
		allocator.prepare = before;
		allocator.parent = parent;
		allocator.child = child;
		return 0;
	}
	shim_register_fork_handlers();
	return NEXT(__register_atfork)(before, parent, child, object);
}

INTERPOSE pid_t _Fork(void)
{
	pid_t (*next)(void) = NEXT(_Fork);
	hold();
	engine_fork_freeze();
	pid_t child = next();
	resume(child == 0, false);
	return child;
}

// Returns false for a thread or a vfork, which shares the parent's handler.
static bool prepare_clone(uint64_t flags, uintptr_t stack, uintptr_t child_tid, uintptr_t tls)
{
	if (flags & CLONE_VM) {
		if (flags & CLONE_CHILD_CLEARTID)
			engine_pin(child_tid, sizeof(pid_t));
		return false;
	}
	hold();
	touch_near(stack);
	touch_near(flags & CLONE_CHILD_SETTID ? child_tid : 0);
	touch_near(flags & CLONE_SETTLS ? tls : 0);
	engine_fork_freeze();
	return true;
}

long shim_clone(long number, const long arguments[6])
{
	struct clone_args args = {0};
	if (number == SYS_clone) {
		args.flags = (uint32_t)arguments[0];
		args.child_tid = (uint64_t)arguments[3];
		args.tls = (uint64_t)arguments[4];
	} else if (number == SYS_clone3) {
		// Programs test for this call by passing it nothing.
		if (!arguments[0] || arguments[1] < CLONE_ARGS_SIZE_VER0)
			return os_syscall(number, arguments[0], arguments[1]);
		const struct clone_args *given = (const struct clone_args *)arguments[0];
		args = (struct clone_args){given->flags, .child_tid = given->child_tid,
					   .tls = given->tls};
	}
	bool forks = prepare_clone(args.flags, 0, args.child_tid, args.tls);
	long child = os_syscall(number, arguments[0], arguments[1], arguments[2], arguments[3],
				arguments[4]);
	if (forks)
		resume(child == 0, child > 0 && args.flags & CLONE_FILES);
	return child;
}

struct clone_start {
	int (*run)(void *);
	void *argument;
};

static int start_clone(void *start)
{
	struct clone_start copy = *(struct clone_start *)start;
	resume(true, false);
	return copy.run(copy.argument);
}

INTERPOSE int clone(int (*run)(void *), void *stack, int flags, void *argument, ...)
{
	va_list rest;
	va_start(rest, argument);
	pid_t *parent_tid = va_arg(rest, pid_t *);
	void *tls = va_arg(rest, void *);
	pid_t *child_tid = va_arg(rest, pid_t *);
	va_end(rest);

	__typeof__(&clone) next = NEXT(clone);
	if (!run ||
	    !prepare_clone((uint32_t)flags, (uintptr_t)stack, (uintptr_t)child_tid, (uintptr_t)tls))
		return next(run, stack, flags, argument, parent_tid, tls, child_tid);
	struct clone_start start = {run, argument};
	int child = next(start_clone, stack, flags, &start, parent_tid, tls, child_tid);
	resume(false, child > 0 && flags & CLONE_FILES);
	return child;
}
