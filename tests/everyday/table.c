// A library that builds a table of three budgets in its constructor.
#include "cases/case.h"

__attribute__((constructor)) static void build_table(void)
{
	const size_t bytes = 3 * MIB * LARGE_BUDGET_MIB;
	char *table = fill(malloc(bytes), bytes, 1);
	CHECK(holds(table, bytes, 1));
	free(table);
}
