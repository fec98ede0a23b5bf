// Following every fork that can be interposed: fork, by its handlers, and _Fork, clone and
// syscall().
#include "engine/engine.h"
#include "shim/boot.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <fcntl.h>
#include <linux/sched.h>
#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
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

enum {
	// How much of a stack, or of thread-local storage, a child may use before it has an engine.
	PREFAULT_BYTES = 16 << 10,
	STREAM_LOCK_BYTES = 16, // the size of glibc's _IO_lock_t
};

// jemalloc's fork handlers. The shim's handlers call them, at their place in the lock order.
static struct {
	void (*prepare)(void), (*parent)(void), (*child)(void);
} allocator;

// Whether the fork under way began with other threads, and so took the locks.
static atomic_bool took_locks;

// A child inherits the loader's lock on the list of objects as it is, even if another thread holds
// it. So a walk of that list holds this lock for reading, and a fork holds it for writing.
static pthread_rwlock_t objects_lock = PTHREAD_RWLOCK_INITIALIZER;

int shim_each_object(int (*visit)(struct dl_phdr_info *, size_t, void *), void *argument)
{
	bool locked = !pthread_rwlock_rdlock(&objects_lock);
	int result = dl_iterate_phdr(visit, argument);
	if (locked)
		pthread_rwlock_unlock(&objects_lock);
	return result;
}

// Since release 2.41, glibc's fork takes the lock on the list of pipes, after every handler has
// prepared. popen allocates while it holds that lock, and would wait for the allocator's locks,
// which the fork holds. So this lock keeps popen and fork apart.
static pthread_mutex_t popen_lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

INTERPOSE FILE *popen(const char *command, const char *mode)
{
	int cancellation;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
	pthread_mutex_lock(&popen_lock);
	FILE *stream = NEXT(popen)(command, mode);
	pthread_mutex_unlock(&popen_lock);
	pthread_setcancelstate(cancellation, NULL);
	return stream;
}

static void prefault_around(uintptr_t address)
{
	if (address > PREFAULT_BYTES)
		engine_fork_prefault(address - PREFAULT_BYTES, 2 * (size_t)PREFAULT_BYTES);
}

static void begin_fork(void)
{
	boot_attach_for_child();
	engine_fork_prepare();
	prefault_around((uintptr_t)__builtin_frame_address(0));
	prefault_around((uintptr_t)__builtin_thread_pointer());
}

static void resume(bool in_child, bool shares_descriptors)
{
	if (in_child)
		engine_fork_child();
	else
		engine_fork_parent(shares_descriptors);
}

// Brings every stream and its lock into RAM: glibc resets those locks in the child before it runs
// any handler.
static void touch_streams(void)
{
	for (const volatile FILE *stream = _IO_list_all; stream; stream = stream->_chain) {
		const volatile char *lock = (const volatile char *)stream->_lock;
		if (stream->_flags && lock) {
			(void)lock[0];
			(void)lock[STREAM_LOCK_BYTES - 1];
		}
	}
}

// Takes the locks as "Lock order" in docs/architecture.md lists them. Like glibc, a lone thread
// takes none before begin_fork: it may fork from a signal handler that has interrupted their
// holder.
static void prepare(void)
{
	took_locks = !__libc_single_threaded;
	if (took_locks) {
		pthread_mutex_lock(&popen_lock);
		pthread_rwlock_wrlock(&objects_lock);
		_IO_list_lock();
		if (allocator.prepare)
			allocator.prepare();
	}
	begin_fork();
	touch_streams();
	engine_fork_freeze();
}

static void in_parent(void)
{
	resume(false, false);
	if (!took_locks)
		return;
	if (allocator.parent)
		allocator.parent();
	_IO_list_unlock();
	pthread_rwlock_unlock(&objects_lock);
	pthread_mutex_unlock(&popen_lock);
}

static void in_child(void)
{
	resume(true, false);
	if (!took_locks)
		return;
	if (allocator.child)
		allocator.child();
	_IO_list_resetlock();
	pthread_rwlock_init(&objects_lock, NULL);
	popen_lock = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
}

// The first call comes before any thread: from a constructor, or from a sanitizer that is starting
// and whose pthread_once does not work yet.
void shim_register_fork_handlers(void)
{
	static atomic_flag registered = ATOMIC_FLAG_INIT;
	if (!atomic_flag_test_and_set(&registered))
		NEXT(__register_atfork)(prepare, in_parent, in_child, NULL);
}

// pthread_atfork calls this. The shim registers its own handlers before anyone else's, because the
// first to be registered is the last to prepare, and the first to run in the child. A call from the
// shim's own object is jemalloc's.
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
	begin_fork();
	engine_fork_freeze();
	pid_t child = next();
	resume(child == 0, false);
	return child;
}

// With CLONE_VFORK the kernel would keep the caller in the middle of its fork, where the parent's
// other threads get no pages, until the child executes or exits. So the flag is dropped, and the
// parent waits instead for the child's end of a pipe to close.
struct clone {
	uint64_t flags; // to give to the kernel
	int pipe[2];	// both -1 if it is not needed
};

// Returns whether the clone is a fork, which finish_clone must follow in both processes. A thread
// or a vfork child shares the parent's memory, and so its engine.
static bool prepare_clone(struct clone *clone, uintptr_t stack, uintptr_t child_tid, uintptr_t tls)
{
	uint64_t flags = clone->flags;
	if (flags & CLONE_VM) {
		// A child that only shares the memory could not start the engine later.
		if (!(flags & CLONE_VFORK))
			engine_start_on_demand();
		if (flags & CLONE_CHILD_CLEARTID)
			engine_pin(child_tid, sizeof(pid_t));
		return false;
	}
	begin_fork();
	clone->pipe[0] = clone->pipe[1] = -1;
	if ((flags & (CLONE_VFORK | CLONE_FILES)) == CLONE_VFORK && engine_running() &&
	    !os_syscall(SYS_pipe2, clone->pipe, O_CLOEXEC))
		clone->flags &= ~(uint64_t)CLONE_VFORK;
	prefault_around(stack);
	prefault_around(flags & CLONE_CHILD_SETTID ? child_tid : 0);
	prefault_around(flags & CLONE_SETTLS ? tls : 0);
	engine_fork_freeze();
	return true;
}

static void finish_clone(const struct clone *clone, long child)
{
	if (child == 0) {
		resume(true, false);
		os_close(clone->pipe[0]);
		return;
	}
	// The write end is closed while the mapping lock still keeps other forks from copying it.
	os_close(clone->pipe[1]);
	resume(false, child > 0 && clone->flags & CLONE_FILES);
	for (char byte;
	     clone->pipe[0] >= 0 && os_syscall(SYS_read, clone->pipe[0], &byte, 1) == -EINTR;)
		continue;
	os_close(clone->pipe[0]);
}

long shim_clone(long number, const long arguments[6])
{
	struct clone_args args = {0};
	long first = arguments[0];
	if (number == SYS_clone) {
		args.flags = (uint32_t)arguments[0];
		args.child_tid = (uint64_t)arguments[ARCH_CLONE_CHILD_TID];
		args.tls = (uint64_t)arguments[ARCH_CLONE_TLS];
	} else if (number == SYS_clone3) {
		// Programs test for this call by passing it nothing.
		if (!first || arguments[1] < CLONE_ARGS_SIZE_VER0)
			return os_syscall(number, first, arguments[1]);
		memcpy(&args, (void *)first,
		       (size_t)arguments[1] < sizeof args ? (size_t)arguments[1] : sizeof args);
	}
	struct clone clone = {.flags = args.flags};
	bool forks = prepare_clone(&clone, 0, args.child_tid, args.tls);
	long second = arguments[1];
	if (clone.flags != args.flags) {
		args.flags = clone.flags;
		first = number == SYS_clone ? (long)args.flags : (long)&args;
		second = number == SYS_clone || (size_t)second < sizeof args ? second
									     : (long)sizeof args;
	}
	long child = os_syscall(number, first, second, arguments[2], arguments[3], arguments[4]);
	if (forks)
		finish_clone(&clone, child);
	return child;
}

struct clone_start {
	struct clone clone;
	int (*run)(void *);
	void *argument;
};

static int start_clone(void *start)
{
	struct clone_start copy = *(struct clone_start *)start;
	finish_clone(&copy.clone, 0);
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
	struct clone_start start = {{.flags = (uint32_t)flags}, run, argument};
	if (!run ||
	    !prepare_clone(&start.clone, (uintptr_t)stack, (uintptr_t)child_tid, (uintptr_t)tls))
		return next(run, stack, flags, argument, parent_tid, tls, child_tid);
	int child = next(start_clone, stack, (int)start.clone.flags, &start, parent_tid, tls,
			 child_tid);
	finish_clone(&start.clone, child);
	return child;
}
