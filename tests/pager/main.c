// Replaces Criterion's main. Runs the tests once on each engine, unless TEST_ENGINE names one. With
// TEST_PTRACE=both it runs them once with CAP_SYS_PTRACE and once without.
#include <criterion/criterion.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static bool run_with(char **argv, const char *variable, const char *value)
{
	pid_t child;
	int status;
	fprintf(stderr, "%s=%s\n", variable, value);
	setenv(variable, value, 1);
	return posix_spawn(&child, "/proc/self/exe", NULL, NULL, argv, environ) == 0 &&
	       waitpid(child, &status, 0) == child && status == 0;
}

static int run_twice(char **argv, const char *variable, const char *first, const char *second)
{
	bool passed = run_with(argv, variable, first);
	return !(run_with(argv, variable, second) && passed);
}

int main(int argc, char **argv)
{
	if (!getenv("TEST_ENGINE"))
		return run_twice(argv, "TEST_ENGINE", "userfaultfd", "file");
	if (strcmp(getenv("TEST_PTRACE") ?: "", "both") == 0)
		return run_twice(argv, "TEST_PTRACE", "keep", "drop");
	struct criterion_test_set *tests = criterion_initialize();
	bool passed = !criterion_handle_args(argc, argv, true) || criterion_run_all_tests(tests);
	criterion_finalize(tests);
	return !passed;
}
