// Criterion's own main, but that TEST_PTRACE=both runs the tests once with each privilege.
#include <criterion/criterion.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static bool run_again(char **argv, const char *choice)
{
	pid_t child;
	int status;
	setenv("TEST_PTRACE", choice, 1);
	return posix_spawn(&child, "/proc/self/exe", NULL, NULL, argv, environ) == 0 &&
	       waitpid(child, &status, 0) == child && status == 0;
}

int main(int argc, char **argv)
{
	if (strcmp(getenv("TEST_PTRACE") ?: "", "both") == 0) {
		bool kept = run_again(argv, "keep");
		return !(run_again(argv, "drop") && kept);
	}
	struct criterion_test_set *tests = criterion_initialize();
	bool passed = !criterion_handle_args(argc, argv, true) || criterion_run_all_tests(tests);
	criterion_finalize(tests);
	return !passed;
}
