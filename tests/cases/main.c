// usage: KIND [CASE [ROUTE]]. With no argument, lists each case with its route and traits.
#include "cases/case.h"

// The linker's names for the ends of the section that CASE fills.
extern const struct test_case *const first_case[] __asm__("__start_cases");
extern const struct test_case *const last_case[] __asm__("__stop_cases");

static void list(const struct test_case *test)
{
	bool takes[ROUTES] = {true, test->traits & BY_SYSCALL, test->traits & BY_ASSEMBLY};
	for (int i = 0; i < ROUTES; i++)
		if (takes[i])
			printf("%s %s %u\n", test->name, route_names[i], test->traits);
}

static bool choose_route(const char *name)
{
	for (route = 0; route < ROUTES; route++)
		if (strcmp(name, route_names[route]) == 0)
			return true;
	return false;
}

static void skip_missed_call(void)
{
	skip_on_file_engine("it cannot follow this call by inline assembly");
}

int main(int argc, char **argv)
{
	for (const struct test_case *const *test = first_case; test < last_case; test++) {
		if (argc < 2) {
			list(*test);
		} else if (strcmp(argv[1], (*test)->name) == 0 && choose_route(argv[2] ?: "libc")) {
			budget = ((*test)->traits & LARGE ? LARGE_BUDGET_MIB : SMALL_BUDGET_MIB) *
				 MIB;
			if (route == ROUTE_ASSEMBLY && on_file_engine())
				before_file_engine_misses_call = skip_missed_call;
			(*test)->run();
			pass();
			return 0;
		}
	}
	if (argc < 2)
		return 0;
	fprintf(stderr, "usage: %s [CASE [libc|syscall|assembly]]\n", argv[0]);
	return 2;
}
