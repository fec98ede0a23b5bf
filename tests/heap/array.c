// A library whose constructor fills a static array of several budgets, and puts into it what must
// stay as it is.
#include "cases/case.h"

static _Alignas(PAGE) char array[48 * MIB];
pthread_mutex_t *array_mutex = (pthread_mutex_t *)(array + 2 * PART);
char *array_guard = array + 4 * PART;

__attribute__((constructor)) static void construct(void)
{
	pthread_mutexattr_t attributes;
	CHECK(pthread_mutexattr_init(&attributes) == 0);
	CHECK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST) == 0);
	CHECK(pthread_mutex_init(array_mutex, &attributes) == 0);
	if (madvise(array_guard, PAGE, MADV_GUARD_INSTALL) == 0)
		fill(array_guard - PART, PART, 2);
	else
		array_guard = NULL;
	fill(array + 5 * PART, sizeof array - 5 * PART, 1);
}
