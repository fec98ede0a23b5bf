// fork in awkward situations. In the child, glibc writes to streams and to other threads' data
// before any handler runs, and all of that may have been evicted.
#include "cases/case.h"

#include <dlfcn.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/time.h>

#define BYTES (2 * budget)

static char *data;

static void fork_and_check(void)
{
	pid_t child = fork();
	CHECK(holds(data, PART, 1));
	exit_or_reap(child);
}

static pthread_key_t keys[100];
static pthread_barrier_t barrier;
static _Thread_local uint64_t local[64];

// Keys past the first 32 are kept in blocks from malloc.
static void set_keys(void)
{
	fill(local, sizeof local, 7);
	for (size_t i = 0; i < COUNT(keys); i++)
		CHECK(pthread_setspecific(keys[i], fill(malloc(PAGE), PAGE, i)) == 0);
}

static void check_keys(void)
{
	CHECK(holds(local, sizeof local, 7));
	for (size_t i = 0; i < COUNT(keys); i++)
		CHECK(holds(pthread_getspecific(keys[i]), PAGE, i));
}

static void *set_and_check_keys(void *unused)
{
	for (size_t i = 0; i < COUNT(keys); i++)
		CHECK(pthread_getspecific(keys[i]) == NULL);
	set_keys();
	pthread_barrier_wait(&barrier);
	pthread_barrier_wait(&barrier);
	check_keys();
	return unused;
}

static void *fork_with_keys(void *unused)
{
	set_keys();
	pthread_barrier_wait(&barrier);
	data = evicted(PART, 1);
	pid_t child = fork();
	check_keys();
	if (child == 0) {
		// This thread takes over the stack of one that the child did not inherit.
		CHECK(pthread_barrier_init(&barrier, NULL, 1) == 0);
		join_thread(start_thread(set_and_check_keys, NULL));
		fork_and_check();
	}
	exit_or_reap(child);
	pthread_barrier_wait(&barrier);
	return unused;
}

CASE(from_a_thread_among_specific_data, PLAIN)
{
	pthread_t threads[4];
	for (size_t i = 0; i < COUNT(keys); i++)
		CHECK(pthread_key_create(&keys[i], free) == 0);
	CHECK(pthread_barrier_init(&barrier, NULL, COUNT(threads) + 1) == 0);
	for (size_t i = 0; i < COUNT(threads); i++)
		threads[i] = start_thread(i ? set_and_check_keys : fork_with_keys, NULL);
	set_and_check_keys(NULL);
	for (size_t i = 0; i < COUNT(threads); i++)
		join_thread(threads[i]);
}

static void *idle(void *unused)
{
	pause();
	return unused;
}

CASE(with_many_open_streams, PLAIN)
{
	FILE *streams[200];
	char *texts[COUNT(streams)];
	size_t lengths[COUNT(streams)];
	start_thread(idle, NULL);
	for (size_t i = 0; i < COUNT(streams); i++) {
		streams[i] =
			i % 2 ? fopen("/dev/null", "w") : open_memstream(&texts[i], &lengths[i]);
		CHECK(streams[i] && fputs("before", streams[i]) >= 0);
	}
	churn();
	pid_t child = fork();
	for (size_t i = 0; i < COUNT(streams); i++) {
		CHECK(fputs(" after", streams[i]) >= 0 && fclose(streams[i]) == 0);
		CHECK(i % 2 || strcmp(texts[i], "before after") == 0);
	}
	exit_or_reap(child);
}

static void fork_deep_in_a_stack(void)
{
	uint64_t frame[32768];
	fill(frame, sizeof frame, 2);
	data = evicted(PART, 1);
	pid_t child = fork();
	CHECK(holds(frame, sizeof frame, 2) && holds(data, PART, 1));
	churn();
	CHECK(holds(frame, sizeof frame, 2));
	exit_or_reap(child);
}

CASE(from_a_coroutine, PLAIN)
{
	run_as_coroutine(fork_deep_in_a_stack);
}

static void on_signal(int signal)
{
	(void)signal;
	fork_deep_in_a_stack();
}

CASE(from_a_handler_on_its_own_stack, PLAIN)
{
	struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK};
	CHECK(sigaltstack(&(stack_t){.ss_sp = filled(PART, 0), .ss_size = PART}, NULL) == 0);
	CHECK(sigaction(SIGUSR1, &action, NULL) == 0 && raise(SIGUSR1) == 0);
}

static void *fork_as_thread(void *unused)
{
	fork_deep_in_a_stack();
	return unused;
}

CASE(among_threads_on_own_stacks, PLAIN)
{
	start_thread_on(mapped(PART, RW), PART, idle, NULL);
	join_thread(start_thread_on(mapped(PART, RW), PART, fork_as_thread, NULL));
}

static void before_fork(void)
{
	CHECK(holds(data, PART, 1));
	fill(data, PART, 2);
	churn();
}

static void after_fork(void)
{
	CHECK(holds(data, PART, 2));
	fill(data, PART, 1);
	free(fill(malloc(PART), PART, 0));
	CHECK(munmap(filled(PART, 0), PART) == 0);
}

CASE(handlers_use_evicted_memory, PLAIN)
{
	data = evicted(PART, 1);
	CHECK(pthread_atfork(before_fork, after_fork, after_fork) == 0);
	fork_and_check();
}

static atomic_bool stop;

// Raises the pages' counters in order, so at any one moment they fall by at most one, once.
static void *count_in_order(void *unused)
{
	for (uint64_t round = 1; !stop; round++)
		for (size_t at = 0; at < BYTES; at += PAGE)
			*(volatile uint64_t *)(data + at) = round;
	return unused;
}

CASE(snapshot_is_one_moment, PLAIN)
{
	data = mapped(BYTES, RW);
	pthread_t thread = start_thread(count_in_order, NULL);
	for (int i = 0; i < 8; i++) {
		usleep(30000);
		pid_t child = fork();
		for (size_t at = PAGE; child == 0 && at < BYTES; at += PAGE) {
			uint64_t counter = *(uint64_t *)(data + at);
			CHECK(counter <= *(uint64_t *)(data + at - PAGE));
			CHECK(counter + 1 >= *(uint64_t *)data);
		}
		exit_or_reap(child);
	}
	stop = true;
	join_thread(thread);
}

static void *fork_repeatedly(void *unused)
{
	for (int i = 0; i < 10; i++)
		fork_and_check();
	return unused;
}

CASE(from_several_threads_at_once, PLAIN)
{
	pthread_t threads[3];
	data = evicted(PART, 1);
	pressure_start();
	for (size_t i = 0; i < COUNT(threads); i++)
		threads[i] = start_thread(fork_repeatedly, NULL);
	for (size_t i = 0; i < COUNT(threads); i++)
		join_thread(threads[i]);
	pressure_stop();
}

static void read_on_signal(int signal)
{
	static size_t count;
	size_t at = mix(count++ + signal) % (BYTES / PAGE) * PAGE;
	CHECK(holds(data + at, PAGE, 1 + at));
}

CASE(under_a_rain_of_signals, PLAIN)
{
	data = filled(BYTES, 1);
	struct sigaction action = {.sa_handler = read_on_signal, .sa_flags = SA_RESTART};
	CHECK(sigaction(SIGALRM, &action, NULL) == 0);
	CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 3000}, {0, 3000}}, NULL) == 0);
	for (int i = 0; i < 30; i++) {
		pid_t child = fork();
		CHECK(child >= 0);
		if (child == 0)
			_exit(!holds(data, PART, 1));
		CHECK(signal_child(child, SIGALRM) == 0);
		reap(child);
	}
}

static void fork_without_descriptors(struct rlimit limit)
{
	data = evicted(PART, 1);
	CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
	while (dup(0) >= 0)
		continue;
	fork_and_check();
}

CASE(at_the_soft_limit_of_descriptors, PLAIN)
{
	fork_without_descriptors((struct rlimit){64, 128});
}

CASE(at_the_hard_limit_of_descriptors, WARNS_ON_UFFD)
{
	fork_without_descriptors((struct rlimit){64, 64});
}

CASE(failed_fork_changes_nothing, PLAIN)
{
	data = filled(BYTES, 1);
	if (geteuid() == 0)
		drop_root();
	CHECK(setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0}) == 0);
	CHECK(fork() == -1 && errno == EAGAIN);
	CHECK(holds(data, BYTES, 1));
	churn();
}

static void check_child(pid_t child)
{
	CHECK(holds(data, BYTES, 1));
	exit_or_reap(child);
}

CASE(without_handlers, PLAIN)
{
	data = filled(BYTES, 1);
	check_child(_Fork());
}

CASE(by_the_fork_system_call, PLAIN)
{
	data = filled(BYTES, 1);
	pid_t child = (pid_t)syscall(ARCH_SYS_fork);
	if (child < 0 && errno == ENOSYS)
		skip("this processor has no system call fork");
	check_child(child);
}

CASE(by_the_clone_system_call, PLAIN)
{
	data = filled(BYTES, 1);
	check_child((pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
}

CASE(by_the_clone3_system_call, PLAIN)
{
	uint64_t arguments[8] = {[4] = SIGCHLD};
	data = filled(BYTES, 1);
	pid_t child = (pid_t)syscall(SYS_clone3, arguments, sizeof arguments);
	if (child < 0 && errno == ENOSYS)
		skip("clone3 is not available");
	check_child(child);
}

static int check_in_clone(void *unused)
{
	(void)unused;
	return !holds(data, BYTES, 1);
}

CASE(by_the_clone_function, PLAIN)
{
	char *stack = filled(PART, 0);
	data = filled(BYTES, 1);
	check_child(clone(check_in_clone, stack + PART, SIGCHLD, NULL));
}

// Such a library finds glibc's malloc, mmap and fork before anyone else's.
CASE(from_a_deeply_bound_library, PLAIN)
{
	void *library = dlopen(beside_program("libplugin.so"), RTLD_NOW | RTLD_DEEPBIND);
	CHECK(library);
	char *(*grow)(char *, size_t) = (char *(*)(char *, size_t))dlsym(library, "plugin_grow");
	pid_t (*split)(void) = (pid_t(*)(void))dlsym(library, "plugin_fork");
	CHECK(grow && split);
	data = grow(fill(malloc(PAGE), PAGE, 1), BYTES);
	fill(data + PAGE, BYTES - PAGE, 1 + PAGE);
	check_child(split());
	free(data);
	churn();
}

static volatile sig_atomic_t forks_from_handler;

static void fork_and_rearm(int signal)
{
	(void)signal;
	pid_t child = fork();
	if (child == 0)
		_exit(0);
	reap(child);
	if (++forks_from_handler < 40)
		ualarm(500, 0);
}

// With one thread, glibc's fork takes no lock that the interrupted code could hold.
CASE(from_a_handler_that_interrupts_malloc, PLAIN)
{
	struct sigaction action = {.sa_handler = fork_and_rearm, .sa_flags = SA_RESTART};
	churn();
	CHECK(sigaction(SIGALRM, &action, NULL) == 0);
	ualarm(500, 0);
	for (uint64_t i = 0; forks_from_handler < 40; i++)
		free(malloc(PART / 8 + mix(i) % PART));
}
