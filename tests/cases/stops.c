// What a stop of the threads must leave as it is.
#include "cases/case.h"

#include <sys/prctl.h>
#include <sys/time.h>
#include <time.h>
#include <ucontext.h>

enum { FIBRE_STACK_BYTES = 1024, BELOW_BYTES = 4 * PAGE };

static atomic_bool is_over;

static void count_until_over(void)
{
	while (!is_over)
		continue;
}

static void *run_small_fibre(void *unused)
{
	char *below = filled(BELOW_BYTES + PAGE, 1);
	ucontext_t outer, inner;
	CHECK(getcontext(&inner) == 0);
	inner.uc_stack = (stack_t){.ss_sp = below + BELOW_BYTES, .ss_size = FIBRE_STACK_BYTES};
	inner.uc_link = &outer;
	makecontext(&inner, count_until_over, 0);
	CHECK(swapcontext(&outer, &inner) == 0 && holds(below, BELOW_BYTES, 1));
	return unused;
}

static void *churn_until_over(void *unused)
{
	churn();
	churn();
	is_over = true;
	return unused;
}

// A signal's frame would not fit on these stacks.
CASE(small_fibres_keep_the_memory_below_them, PLAIN)
{
	pthread_t threads[] = {
		start_thread(run_small_fibre, NULL),
		start_thread_on(mapped(PART, RW), PART, run_small_fibre, NULL),
		start_thread(churn_until_over, NULL),
	};
	run_small_fibre(NULL);
	for (size_t i = 0; i < COUNT(threads); i++)
		join_thread(threads[i]);
}

static void *check_signal_stack(void *unused)
{
	stack_t own = {.ss_sp = mapped(PART, RW), .ss_size = PART}, found;
	CHECK(sigaltstack(&own, &found) == 0 && found.ss_flags == SS_DISABLE && !found.ss_sp);
	CHECK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, &found) == 0);
	CHECK(found.ss_sp == own.ss_sp && found.ss_flags == 0 && munmap(own.ss_sp, PART) == 0);
	CHECK(syscall(SYS_sigaltstack, NULL, &found) == 0 && found.ss_flags == SS_DISABLE);
	return unused;
}

CASE(a_thread_has_no_signal_stack_but_its_own, PLAIN)
{
	churn();
	join_thread(start_thread(check_signal_stack, NULL));
	check_signal_stack(NULL);
	pthread_t other = start_thread(churn_until_over, NULL);
	run_small_fibre(NULL);
	join_thread(other);
}

// A wait by inline assembly may fail as it would after SIGSTOP, but must not turn into another
// call.
CASE(an_interrupted_call_is_not_taken_for_another, PLAIN)
{
	CHECK(prctl(PR_SET_TIMERSLACK, 1) == 0);
	pressure_start();
	while (pressure_rounds() < 8) {
		long result = arch_misleading_nanosleep(&(struct timespec){0, 1000});
		CHECK(result == 0 || result == -EINTR);
	}
	pressure_stop();
}

enum { COPY_BYTES = 32 * PAGE }; // twice what a pipe holds

static void *check_copies(void *end)
{
	char *copy = mapped(COPY_BYTES, RW);
	for (;;) {
		size_t done = 0;
		for (ssize_t more = 1; done < COPY_BYTES && more; done += more)
			CHECK((more = read(*(int *)end, copy + done, COPY_BYTES - done)) >= 0);
		if (!done)
			return NULL;
		CHECK(done == COPY_BYTES && holds(copy, COPY_BYTES, 1));
	}
}

static void ignore(int signal)
{
	(void)signal;
}

// The compiler keeps these variables in registers across the call, as it may with inline assembly.
static void write_copy(int fd, const char *copy)
{
	double left = COPY_BYTES;
	for (long done = 0, more; done < COPY_BYTES; done += more) {
		more = arch_syscall(SYS_write, fd, (long)copy + done, COPY_BYTES - done, 0, 0, 0);
		CHECK(more > 0 && left == (double)(COPY_BYTES - done));
		left -= (double)more;
	}
}

// These writes differ only in their descriptor, which on arm64 is lost when a call returns. The
// program's own signals cut them short too.
CASE(an_interrupted_write_goes_on_to_its_own_pipe, PLAIN)
{
	const char *copy = filled(COPY_BYTES, 1);
	struct sync_pipe pipes[] = {sync_pipe_new(), sync_pipe_new()};
	pthread_t readers[] = {start_thread(check_copies, &pipes[0].ends[0]),
			       start_thread(check_copies, &pipes[1].ends[0])};
	pressure_start();
	CHECK(signal(SIGALRM, ignore) != SIG_ERR);
	CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL) == 0);
	for (size_t turn = 0; pressure_rounds() < 3; turn++)
		write_copy(pipes[turn % 2].ends[1], copy);
	CHECK(setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL) == 0);
	pressure_stop();
	for (size_t i = 0; i < COUNT(pipes); i++) {
		CHECK(close(pipes[i].ends[1]) == 0);
		join_thread(readers[i]);
	}
}

// The end of the engine's stop must not end the scheduler's.
CASE(a_suspended_job_stays_suspended, PLAIN)
{
	atomic_long *steps = mmap(NULL, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t child = fork();
	if (child == 0) {
		for (pressure_start(); pressure_rounds() < 4;)
			++*steps;
		_exit(0);
	}
	int status = -1;
	while (signal_child(child, SIGSTOP) == 0 && waitpid(child, &status, WUNTRACED) == child &&
	       WIFSTOPPED(status)) {
		long before = *steps;
		CHECK(usleep(5000) == 0 && *steps == before);
		CHECK(signal_child(child, SIGCONT) == 0 && usleep(10000) == 0);
	}
	CHECK(status == 0);
}
