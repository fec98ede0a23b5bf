// What debuggers, profilers and core dumps see of a process that is being paged.
#include "cases/case.h"

#include <glob.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/uio.h>

CASE(a_profiler_is_never_refused, PLAIN)
{
	enum { SAMPLES = 100 };
	struct sync_pipe paging = sync_pipe_new();
	pid_t child = fork();
	if (child == 0) {
		churn();
		sync_pipe_post(paging);
		for (;;)
			churn();
	}
	sync_pipe_wait(paging);
	for (int i = 0; i < SAMPLES; i++, usleep(2000)) {
		CHECK(ptrace(PTRACE_SEIZE, child, 0, 0) == 0);
		CHECK(ptrace(PTRACE_INTERRUPT, child, 0, 0) == 0 &&
		      waitpid(child, NULL, 0) == child);
		CHECK(ptrace(PTRACE_DETACH, child, 0, 0) == 0);
	}
	CHECK(signal_child(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
}

// Under Yama only this lets a child read its parent's memory, as the ranks of Open MPI read each
// other's.
CASE(any_tracer_stays_allowed, PLAIN)
{
	static int word = 1;
	if (prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY))
		SKIP_IF_UNAVAILABLE("this kernel has no Yama", EINVAL);
	churn();
	int copy = 0;
	struct iovec to = {&copy, sizeof copy}, from = {&word, sizeof word};
	pid_t child = fork();
	CHECK(child || (process_vm_readv(getppid(), &to, 1, &from, 1, 0) > 0 && copy == word));
	exit_or_reap(child);
}

static void need_cores(void)
{
	char pattern[8] = "";
	struct rlimit limit;
	CHECK(read(open("/proc/sys/kernel/core_pattern", O_RDONLY), pattern, sizeof pattern - 1) >
	      0);
	CHECK(getrlimit(RLIMIT_CORE, &limit) == 0);
	if (strcmp(pattern, "core\n") != 0 || limit.rlim_max != RLIM_INFINITY)
		skip("core dumps are limited, or do not go to the working folder");
}

enum { MARKED_PAGES = 256 };

// The text is put together here, so that the program's own strings do not have it.
static int write_mark(char *to)
{
	return sprintf(to, "%s%s", "a marked", " page");
}

static _Noreturn void crash_with_marks(int advice)
{
	char *p = mapped(MARKED_PAGES * PAGE, RW);
	CHECK(setrlimit(RLIMIT_CORE, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY}) == 0);
	CHECK(madvise(p, MARKED_PAGES * PAGE, advice) == 0);
	for (size_t i = 0; i < MARKED_PAGES; i++)
		write_mark(fill(p + i * PAGE, PAGE, i));
	evict(p, MARKED_PAGES * PAGE);
	CHECK(mlock(p, MARKED_PAGES * PAGE) == 0);
	abort();
}

// Counts the pages of a child's core that begin with the mark.
static size_t marks_in_core(int advice)
{
	need_cores();
	char folder[256], mark[32], start[32];
	snprintf(folder, sizeof folder, "%s/core-XXXXXX", getenv("TEST_SCRATCH") ?: "/var/tmp");
	CHECK(mkdtemp(folder) && chdir(folder) == 0);
	int status;
	pid_t child = fork();
	if (child == 0)
		crash_with_marks(advice);
	CHECK(waitpid(child, &status, 0) == child && WCOREDUMP(status));
	glob_t cores;
	CHECK(glob("core*", 0, NULL, &cores) == 0);
	int core = open(cores.gl_pathv[0], O_RDONLY), bytes = write_mark(mark);
	CHECK(unlink(cores.gl_pathv[0]) == 0 && rmdir(folder) == 0);
	size_t count = 0;
	for (off_t at = 0; (at = lseek(core, at, SEEK_DATA)) >= 0; at += PAGE)
		count += pread(core, start, bytes, at) == bytes && !memcmp(start, mark, bytes);
	return count;
}

CASE(a_core_has_the_pages_that_are_in_ram, PLAIN)
{
	CHECK(marks_in_core(MADV_DODUMP) == MARKED_PAGES);
}

CASE(a_core_has_no_copy_of_a_secret, PLAIN)
{
	CHECK(marks_in_core(MADV_DONTDUMP) == 0);
}
