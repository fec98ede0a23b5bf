// Places other than the heap where programs hold three budgets of data.
#include "cases/case.h"

enum { HELD_BYTES = 3 * LARGE_BUDGET_MIB << 20 };

CASE(mapping_grows, LARGE)
{
	const size_t step = MIB / 4;
	char *region = filled(step, 7);
	for (size_t bytes = step; bytes < HELD_BYTES; bytes += step) {
		region = mremap(region, bytes, bytes + step, MREMAP_MAYMOVE);
		CHECK(region != MAP_FAILED);
		fill(region + bytes, step, 7 + bytes);
	}
	CHECK(holds(region, HELD_BYTES, 7));
}

CASE(executable_heap, LARGE)
{
	char *heap = fill(mapped(HELD_BYTES, RW | PROT_EXEC), HELD_BYTES, 4);
	arch_write_function(heap, 42);
	CHECK(holds(heap + PAGE, HELD_BYTES - PAGE, 4 + PAGE));
	CHECK(((int (*)(void))heap)() == 42);
}

static void *use_automatic_array(void *unused)
{
	uint64_t array[HELD_BYTES / sizeof(uint64_t)];
	CHECK(holds(fill(array, sizeof array, 5), sizeof array, 5));
	return unused;
}

CASE(array_on_the_main_stack, LARGE)
{
	use_automatic_array(NULL);
}

CASE(array_on_a_thread_stack, LARGE)
{
	pthread_t thread;
	pthread_attr_t attributes;
	CHECK(pthread_attr_init(&attributes) == 0);
	CHECK(pthread_attr_setstacksize(&attributes, 2 * (size_t)HELD_BYTES) == 0);
	CHECK(pthread_create(&thread, &attributes, use_automatic_array, NULL) == 0);
	join_thread(thread);
}

// NOLINTNEXTLINE(misc-no-recursion): it is the subject
static void descend(size_t bytes_left)
{
	uint64_t frame[128];
	fill(frame, sizeof frame, bytes_left);
	if (bytes_left > sizeof frame)
		descend(bytes_left - sizeof frame);
	CHECK(holds(frame, sizeof frame, bytes_left));
}

CASE(deep_recursion, LARGE)
{
	descend(HELD_BYTES);
}

// Stays long enough to be measured from outside.
CASE(lingers, LARGE)
{
	char *memory = filled(HELD_BYTES, 6);
	sleep(1);
	CHECK(holds(memory, HELD_BYTES, 6));
}
