// What the kernel touches on behalf of threads: stacks, futexes, robust lists. An exiting thread
// gets no userfaults, so whatever its exit writes must be in RAM.
#include "cases/case.h"

#include <linux/futex.h>
#include <sched.h>

static void *use_stack(void *result)
{
	uint64_t local[16384];
	fill(local, sizeof local, 1);
	churn();
	CHECK(holds(local, sizeof local, 1));
	return result;
}

CASE(own_stack_from_mmap, PLAIN)
{
	char *stack = evicted(PART, 2);
	CHECK(mprotect(stack, PAGE, PROT_NONE) == 0);
	CHECK(join_thread(start_thread_on(stack + PAGE, PART - PAGE, use_stack, stack)) == stack);
}

CASE(own_stack_from_malloc, PLAIN)
{
	char *stack = fill(malloc(PART + 104), PART + 104, 2);
	CHECK(join_thread(start_thread_on(stack + 48, PART, use_stack, stack)) == stack);
	CHECK(holds(stack, 48, 2) && holds(stack + 48 + PART, 56, 2 + 48 + PART));
	free(stack);
}

CASE(own_stack_in_static_data, PLAIN)
{
	static _Alignas(64) char stack[4 * PART];
	CHECK(join_thread(start_thread_on(stack, sizeof stack, use_stack, stack)) == stack);
}

static struct sync_pipe wake;

// Leaves without touching its descriptor, whose thread id the kernel must then clear.
static void *sleep_then_exit_raw(void *unused)
{
	char byte;
	ASSEMBLY(SYS_read, wake.ends[0], (long)&byte, 1);
	ASSEMBLY(SYS_exit, 0);
	return unused;
}

CASE(own_stack_is_idle_at_exit, PLAIN)
{
	wake = sync_pipe_new();
	pthread_t thread = start_thread_on(mapped(PART, RW), PART, sleep_then_exit_raw, NULL);
	churn();
	churn();
	sync_pipe_post(wake);
	usleep(50000);
	join_thread(thread);
}

static void *fill_stack(void *unused)
{
	uint64_t local[PART / 16];
	CHECK(holds(fill(local, sizeof local, 1), sizeof local, 1));
	return unused;
}

CASE(finished_stacks_hold_the_budget, PLAIN)
{
	for (size_t i = 0; i < 8 * budget / PART; i++)
		join_thread(start_thread_on(mapped(PART, RW), PART, fill_stack, NULL));
	churn();
}

static pthread_mutex_t *new_mutex(int robustness, int protocol)
{
	pthread_mutexattr_t attributes;
	pthread_mutex_t *mutex = aligned_alloc(PAGE, PAGE);
	CHECK(pthread_mutexattr_init(&attributes) == 0);
	CHECK(pthread_mutexattr_setrobust(&attributes, robustness) == 0);
	CHECK(pthread_mutexattr_setprotocol(&attributes, protocol) == 0);
	CHECK(pthread_mutex_init(mutex, &attributes) == 0);
	return mutex;
}

static int lock_soon(pthread_mutex_t *mutex)
{
	return pthread_mutex_timedlock(mutex, &(struct timespec){.tv_sec = time(NULL) + 10});
}

static pthread_mutex_t *held[3];

static void *die_holding(void *unused)
{
	for (size_t i = 0; i < COUNT(held); i++)
		CHECK(pthread_mutex_lock(held[i]) == 0);
	churn();
	churn();
	return unused;
}

static void recover_from_dead_owner(int protocol)
{
	for (size_t i = 0; i < COUNT(held); i++)
		held[i] = new_mutex(PTHREAD_MUTEX_ROBUST, protocol);
	join_thread(start_thread(die_holding, NULL));
	for (size_t i = 0; i < COUNT(held); i++)
		CHECK(lock_soon(held[i]) == EOWNERDEAD);
}

CASE(robust_mutexes_in_the_heap, PLAIN)
{
	recover_from_dead_owner(PTHREAD_PRIO_NONE);
}

CASE(robust_inheriting_mutexes_in_the_heap, PLAIN)
{
	recover_from_dead_owner(PTHREAD_PRIO_INHERIT);
}

// The kernel writes these words by a fault that cannot wait.
CASE(futex_words_written_by_the_kernel, PLAIN)
{
	uint32_t *lock = (uint32_t *)filled(PART, 1), *sum = (uint32_t *)filled(PART, 2), idle = 0;
	*lock = *sum = 0;
	evict(lock, PART);
	CHECK(syscall(SYS_futex, lock, FUTEX_LOCK_PI_PRIVATE, 0, NULL) == 0);
	CHECK(*lock == (uint32_t)gettid());
	int add = FUTEX_OP(FUTEX_OP_ADD, 1, FUTEX_OP_CMP_EQ, 0);
	CHECK(syscall(SYS_futex, &idle, FUTEX_WAKE_OP_PRIVATE, 1, 1L, sum, add) == 0 && *sum == 1);
	CHECK(syscall(SYS_futex, lock, FUTEX_LOCK_PI_PRIVATE, 0, 1L) == -1 && errno == EFAULT);
}

// The kernel's walk to the shared mutex leads through the private one, which was locked later.
CASE(robust_list_of_a_killed_process, PLAIN)
{
	pthread_mutexattr_t attributes;
	pthread_mutex_t *shared = mmap(NULL, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	CHECK(pthread_mutexattr_init(&attributes) == 0);
	CHECK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST) == 0);
	CHECK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED) == 0);
	CHECK(pthread_mutex_init(shared, &attributes) == 0);
	pid_t child = fork();
	if (child == 0) {
		CHECK(pthread_mutex_lock(shared) == 0);
		CHECK(pthread_mutex_lock(new_mutex(PTHREAD_MUTEX_ROBUST, PTHREAD_PRIO_NONE)) == 0);
		churn();
		raise(SIGKILL);
	}
	CHECK(waitpid(child, NULL, 0) == child && lock_soon(shared) == EOWNERDEAD);
}

static void *take_and_release(void *mutex)
{
	CHECK(pthread_mutex_lock(mutex) == 0 && pthread_mutex_unlock(mutex) == 0);
	return NULL;
}

CASE(inheriting_mutex_is_handed_over, PLAIN)
{
	pthread_mutex_t *mutex = new_mutex(PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_INHERIT);
	CHECK(pthread_mutex_lock(mutex) == 0);
	pthread_t first = start_thread(take_and_release, mutex);
	churn();
	pthread_t second = start_thread(take_and_release, mutex);
	churn();
	CHECK(pthread_mutex_unlock(mutex) == 0);
	join_thread(first);
	join_thread(second);
}

static char *common;
static pthread_barrier_t start_line;

static void *read_common(void *unused)
{
	pthread_barrier_wait(&start_line);
	CHECK(holds(common, PART, 1));
	return unused;
}

CASE(many_threads_fault_on_the_same_pages, PLAIN)
{
	pthread_t threads[200];
	common = evicted(PART, 1);
	CHECK(pthread_barrier_init(&start_line, NULL, COUNT(threads)) == 0);
	for (size_t i = 0; i < COUNT(threads); i++)
		threads[i] = start_thread(read_common, NULL);
	for (size_t i = 0; i < COUNT(threads); i++)
		join_thread(threads[i]);
}

static void *read_for_ever(void *unused)
{
	for (size_t i = 0;; i++) {
		size_t at = mix(i + gettid()) % (2 * budget / PAGE) * PAGE;
		CHECK(holds(common + at, PAGE, 1 + at));
		pthread_testcancel();
	}
	return unused;
}

CASE(cancel_faulting_threads, PLAIN)
{
	common = filled(2 * budget, 1);
	for (int i = 0; i < 20; i++) {
		pthread_t thread = start_thread(read_for_ever, NULL);
		usleep(2000);
		CHECK(pthread_cancel(thread) == 0 && join_thread(thread) == PTHREAD_CANCELED);
	}
}

static void start_readers(void)
{
	common = filled(2 * budget, 1);
	for (int i = 0; i < 4; i++)
		start_thread(read_for_ever, NULL);
	usleep(50000);
}

CASE(exit_among_faulting_threads, PLAIN)
{
	start_readers();
}

static void *execute_echo(void *unused)
{
	execlp("echo", "echo", "ok", NULL);
	CHECK(false);
	return unused;
}

CASE(exec_among_faulting_threads, PLAIN)
{
	start_readers();
	join_thread(start_thread(execute_echo, NULL));
}

CASE(only_thread_leaves_by_raw_exit, BY_ASSEMBLY)
{
	churn();
	pass();
	if (route == ROUTE_ASSEMBLY)
		ASSEMBLY(SYS_exit, 0);
	syscall(SYS_exit, 0);
}

static void *outlive_and_exit_raw(void *unused)
{
	churn();
	pass();
	ASSEMBLY(SYS_exit, 0);
	return unused;
}

CASE(last_thread_leaves_by_raw_exit, PLAIN)
{
	start_thread(outlive_and_exit_raw, NULL);
	ASSEMBLY(SYS_exit, 0);
}

CASE(raw_exit_gives_its_status, PLAIN)
{
	int status;
	churn();
	pid_t child = fork();
	if (child == 0)
		ASSEMBLY(SYS_exit, 42);
	CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status) &&
	      WEXITSTATUS(status) == 42);
}

static int read_in_clone(void *unused)
{
	(void)unused;
	return !holds(common, PART, 1);
}

CASE(clone_sharing_memory, PLAIN)
{
	char *stack = filled(PART, 2);
	common = evicted(PART, 1);
	reap(clone(read_in_clone, stack + PART, CLONE_VM | SIGCHLD, NULL));
}
