// One sample of each thing that ordinary programs do with threads, children and signals, at the
// large size.
#include "cases/case.h"

#include <spawn.h>
#include <sys/time.h>

#define N (8 * MIB)

static atomic_bool stop;

static void *count_up(void *memory)
{
	size_t rounds = 0;
	for (; !stop; rounds++)
		for (size_t at = 0; at < N; at += PAGE)
			atomic_fetch_add((_Atomic uint64_t *)((char *)memory + at), 1);
	return (void *)rounds;
}

CASE(writes_race_eviction, LARGE)
{
	char *p = mapped(N, RW);
	pthread_t threads[3];
	for (size_t i = 0; i < COUNT(threads); i++)
		threads[i] = start_thread(count_up, p);
	churn();
	churn();
	stop = true;
	size_t total = 0;
	for (size_t i = 0; i < COUNT(threads); i++)
		total += (size_t)join_thread(threads[i]);
	for (size_t at = 0; at < N; at += PAGE)
		CHECK(*(uint64_t *)(p + at) == total);
}

static void *wait_at(void *barrier)
{
	pthread_barrier_wait(barrier);
	return NULL;
}

CASE(sleep_on_evicted_futex, LARGE)
{
	pthread_barrier_t *barrier = malloc(sizeof *barrier);
	CHECK(pthread_barrier_init(barrier, NULL, 2) == 0);
	pthread_t thread = start_thread(wait_at, barrier);
	churn();
	wait_at(barrier);
	join_thread(thread);
	free(barrier);
}

CASE(fork_diverges, LARGE)
{
	char *p = filled(8 * N, 16);
	pid_t child = fork();
	uint64_t mine = child ? 17 : 18;
	CHECK(holds(p, 8 * N, 16));
	fill(p, 4 * N, mine);
	churn();
	CHECK(holds(p, 4 * N, mine) && holds(p + 4 * N, 4 * N, 16 + 4 * N));
	exit_or_reap(child);
}

CASE(child_outlives_parent, LARGE)
{
	char *p = filled(8 * N, 19);
	CHECK(daemon(1, 1) == 0);
	usleep(200000);
	CHECK(holds(p, 8 * N, 19));
}

static void *allocate(void *unused)
{
	for (size_t i = 0; !stop; i++) {
		size_t bytes = 8 + i % 512 * 512;
		free(fill(malloc(bytes), bytes, i));
	}
	return unused;
}

CASE(fork_among_threads, LARGE)
{
	char *p = fill(malloc(N), N, 20);
	FILE *stream = tmpfile();
	CHECK(stream);
	pthread_t thread = start_thread(allocate, NULL);
	churn();
	for (int i = 0; i < 10; i++) {
		pid_t child = fork();
		if (child == 0) {
			CHECK(holds(p, N, 20) && fputs("x", stream) >= 0);
			free(fill(malloc(96), 96, 0));
		}
		exit_or_reap(child);
	}
	stop = true;
	join_thread(thread);
}

CASE(run_other_programs, LARGE)
{
	char *arguments[] = {strdup("sh"), strdup("-c"), strdup("exit 0"), NULL};
	char *p = evicted(N, 21), line[8];
	pid_t child;
	CHECK(posix_spawnp(&child, "sh", NULL, NULL, arguments, environ) == 0);
	reap(child);
	FILE *output = popen("echo hi", "r");
	CHECK(fgets(line, sizeof line, output) && strcmp(line, "hi\n") == 0 && pclose(output) == 0);
	CHECK(wait(NULL) == -1 && errno == ECHILD && holds(p, N, 21));
}

CASE(close_every_descriptor, LARGE)
{
	char *p = evicted(N, 22);
	CHECK(syscall(SYS_close_range, 3, ~0U, 0) == 0 && open("/dev/null", O_RDONLY) == 3);
	for (int fd = 4; fd < 1000; fd++)
		CHECK(dup2(3, fd) == fd);
	churn();
	CHECK(holds(p, N, 22));
}

static char *seen_by_handler;
static volatile size_t ticks;

static void on_timer(int signal)
{
	size_t at = mix(ticks++ + signal) % (N / PAGE) * PAGE;
	CHECK(holds(seen_by_handler + at, PAGE, 23 + at));
}

CASE(signal_handler_faults, LARGE)
{
	seen_by_handler = filled(N, 23);
	struct sigaction action = {.sa_handler = on_timer, .sa_flags = SA_ONSTACK | SA_RESTART};
	CHECK(sigaltstack(&(stack_t){.ss_sp = malloc(MIB), .ss_size = MIB}, NULL) == 0);
	CHECK(sigaction(SIGALRM, &action, NULL) == 0);
	CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL) == 0);
	churn();
	churn();
	CHECK(ticks > 0);
}

CASE(signals_reach_the_program, LARGE)
{
	sigset_t set;
	int got;
	churn();
	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	sigprocmask(SIG_BLOCK, &set, NULL);
	CHECK(kill(getpid(), SIGTERM) == 0 && usleep(50000) == 0);
	CHECK(sigwait(&set, &got) == 0 && got == SIGTERM);
}

static void on_own_stack(void)
{
	uint64_t local[32768];
	fill(local, sizeof local, 24);
	churn();
	CHECK(holds(local, sizeof local, 24));
}

CASE(coroutine_stack, LARGE)
{
	run_as_coroutine(on_own_stack);
}

static void *finish(void *p)
{
	evict(p, N);
	CHECK(holds(p, N, 25));
	pass();
	return NULL;
}

CASE(main_thread_leaves_first, LARGE)
{
	start_thread(finish, filled(N, 25));
	pthread_exit(NULL);
}

static char *read_at_exit;

__attribute__((destructor)) static void last_words(void)
{
	CHECK(!read_at_exit || holds(read_at_exit, N, 26));
}

CASE(destructor_reads, LARGE)
{
	read_at_exit = evicted(N, 26);
}

CASE(shared_stays_shared, LARGE)
{
	char *p = fill(mmap(NULL, MIB, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0), MIB, 28);
	pid_t child = fork();
	if (child == 0)
		fill(p, MIB, 29);
	exit_or_reap(child);
	churn();
	CHECK(holds(p, MIB, 29));
}
