#include "workload.h"

#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { WORKLOAD_MAX_MIB = 1 << 16 };

struct workload workload_arguments(int argc, char **argv, const char *operations)
{
	if (argc < 2 || argc > 3) {
		fprintf(stderr, "usage: %s MIB [%s]\n", program_invocation_short_name, operations);
		exit(2);
	}
	char *end;
	double mib = strtod(argv[1], &end);
	if (*end || !(mib >= 1 && mib <= WORKLOAD_MAX_MIB))
		errx(2, "MIB is '%s'; give a number from 1 to %d", argv[1], WORKLOAD_MAX_MIB);

	struct workload workload = {.bytes = (size_t)(mib * (1 << 20))};
	if (argc == 3) {
		errno = 0;
		workload.operations = strtoull(argv[2], &end, 10);
		if (!isdigit((unsigned char)*argv[2]) || *end || errno || !workload.operations)
			errx(2, "%s is '%s'; give a whole number above 0", operations, argv[2]);
	}
	return workload;
}

void *workload_array(size_t count, size_t size)
{
	void *array = mmap(NULL, count * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0);
	if (array == MAP_FAILED)
		err(2, "cannot map %zu bytes", count * size);
	return array;
}

void workload_fail(const char *what)
{
	errx(1, "wrong result: %s", what);
}
