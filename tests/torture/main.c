// Threads and processes do random things to their memory, and check it against a shadow.
//
// The first process only reaps. The others each run one thread an arena, and any thread may fork
// while its siblings are in the middle of a step. The seed fixes the first process's steps, but not
// how they interleave.
#include "torture/failure.h"
#include "torture/steps.h"

#include <inttypes.h>
#include <sys/prctl.h>
#include <time.h>

enum { STEPS_A_FORK = 150, LONGEST_LIFE_LOG2_MS = 12 };

// Some children are like workers: they live for a share of the run, and mostly read what they
// inherited, so that it stays shared.
enum { CHILDREN_A_WORKER = 64, WORKER_LIVES_A_RUN = 40, READS_A_STEP = 16, READ_PAGES = 256 };

static struct {
	uint64_t seed, seconds, threads, processes;
} given;

static struct {
	_Atomic uint64_t living, forks, steps;
	atomic_bool failed;
} * all;

static struct arena *arenas[MOST_THREADS];
static uint64_t end_ms;
static bool is_worker;
static _Atomic uint64_t death_ms;
// Held to fork or to leave, so that the count of the living stays true.
static pthread_mutex_t forking = PTHREAD_MUTEX_INITIALIZER;

static uint64_t now_ms(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static bool time_is_up(void)
{
	return now_ms() >= death_ms || now_ms() >= end_ms || all->failed;
}

static void reap_children(int options)
{
	int status;
	for (pid_t child; (child = waitpid(-1, &status, options)) > 0;) {
		if (status == 0 || status == SIGKILL)
			continue;
		dprintf(2, "torture: process %d ended with wait status %#x\n", child, status);
		all->failed = true;
	}
}

static void *work(void *argument);

static void start_siblings(const struct arena *own)
{
	for (unsigned i = 0; i < given.threads; i++)
		if (arenas[i] != own)
			start_thread(work, arenas[i]);
}

static void maybe_fork(struct arena *arena)
{
	uint64_t seed = arena_draw(arena, UINT32_MAX);
	uint64_t life_ms = arena_draw(arena, 2U << arena_draw(arena, LONGEST_LIFE_LOG2_MS));
	bool hand_over = arena_draw(arena, 8) == 0;
	bool makes_worker = !hand_over && arena_draw(arena, CHILDREN_A_WORKER) == 0;
	if (makes_worker)
		life_ms += given.seconds * 1000 / WORKER_LIVES_A_RUN;
	reap_children(WNOHANG);
	if (pthread_mutex_trylock(&forking) != 0)
		return;
	pid_t child = -1;
	if (all->living++ < given.processes) {
		all->forks++;
		child = fork();
		CHECK(child >= 0);
		// Sometimes it is the child that carries on, so lines of descent grow long.
		if ((child == 0) != hand_over)
			death_ms = now_ms() + life_ms;
	} else {
		all->living--;
	}
	if (child == 0) {
		is_worker = makes_worker;
		watch_start(arena);
		for (unsigned i = 0; i < given.threads; i++)
			arena_after_fork(arenas[i], seed);
		// With the lock still held: Linux refuses a new thread, with EAGAIN, during a
		// sibling's exec.
		start_siblings(arena);
	}
	pthread_mutex_unlock(&forking);
}

// The first thread to find that the time is up ends the process while its siblings still run.
static void maybe_leave(struct arena *arena)
{
	if (!time_is_up() || pthread_mutex_trylock(&forking) != 0)
		return;
	if (arena_draw(arena, 2))
		arena_verify(arena, (struct range){0, ARENA_PAGES});
	all->living--;
	uint32_t way = arena_draw(arena, 3);
	if (way == 0)
		raise(SIGKILL);
	if (way == 1)
		execl("/proc/self/exe", "torture", "--nothing", NULL);
	_exit(0);
}

static void *work(void *argument)
{
	struct arena *arena = argument;
	watch_start(arena);
	for (;;) {
		for (int i = 0; is_worker && i < READS_A_STEP; i++) {
			uint32_t first = arena_draw(arena, ARENA_PAGES - READ_PAGES);
			arena_verify(arena, (struct range){first, READ_PAGES});
		}
		take_step(arena);
		all->steps++;
		watch_renew();
		if (arena_draw(arena, STEPS_A_FORK) == 0)
			maybe_fork(arena);
		maybe_leave(arena);
	}
	return NULL;
}

static bool parse(const char *text, uint64_t *value, uint64_t least, uint64_t most)
{
	char *end;
	*value = strtoull(text, &end, 0);
	return end != text && !*end && *value >= least && *value <= most;
}

// The file engine has the rest of the torture by inline assembly: see docs/engines.md.
static void go_by_syscall(void)
{
	route = ROUTE_SYSCALL;
}

int main(int argc, char **argv)
{
	if (argc == 2 && strcmp(argv[1], "--nothing") == 0)
		return 0;
	if (argc != 5 || !parse(argv[1], &given.seed, 0, UINT64_MAX) ||
	    !parse(argv[2], &given.seconds, 1, UINT32_MAX) ||
	    !parse(argv[3], &given.threads, 1, MOST_THREADS) ||
	    !parse(argv[4], &given.processes, 1, UINT16_MAX)) {
		fprintf(stderr, "usage: torture SEED SECONDS THREADS(1-%d) PROCESSES\n",
			MOST_THREADS);
		return 2;
	}
	all = mmap(NULL, sizeof *all, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	CHECK(all != MAP_FAILED);
	// Under a subreaper that Mosaic knows of, each pager is a thread of its program. With an
	// odd seed Mosaic is not told, so each pager is a process, which this one reaps too.
	CHECK((given.seed % 2 ? ASSEMBLY(SYS_prctl, PR_SET_CHILD_SUBREAPER, 1)
			      : prctl(PR_SET_CHILD_SUBREAPER, 1)) == 0);
	all->living = 1;
	death_ms = end_ms = now_ms() + 1000 * given.seconds;
	pid_t first = fork();
	CHECK(first >= 0);
	if (first == 0) {
		if (on_file_engine())
			before_file_engine_misses_call = go_by_syscall;
		common = (uint64_t(*)[PAGE_WORDS])mapped(COMMON_PAGES * PAGE, RW);
		for (unsigned i = 0; i < given.threads; i++)
			arenas[i] = arena_new(i, given.seed);
		start_siblings(arenas[0]);
		work(arenas[0]);
	}
	reap_children(0);
	// A process that something else killed is still counted as living.
	bool passed = !all->failed && all->living == 0 && now_ms() >= end_ms;
	printf("seed %" PRIu64 ": %" PRIu64 " steps, %" PRIu64 " forks: %s\n", given.seed,
	       all->steps, all->forks, passed ? "ok" : "FAILED");
	return !passed;
}
