// GUPS: updates of random words of one large table, after HPC Challenge's RandomAccess.
#include "workload.h"

#include <inttypes.h>
#include <stdio.h>

static void update(uint64_t *table, size_t words, uint64_t updates)
{
	uint64_t state = 1;
	for (uint64_t i = 0; i < updates; i++) {
		uint64_t bits = random_next(&state);
		table[scale_below(bits, words)] ^= bits;
	}
}

int main(int argc, char **argv)
{
	struct workload workload = workload_arguments(argc, argv, "UPDATES");
	size_t words = workload.bytes / sizeof(uint64_t);
	uint64_t updates = workload.operations ? workload.operations : words;
	uint64_t *table = workload_array(words, sizeof *table);

	for (size_t i = 0; i < words; i++)
		table[i] = i;
	// The second round undoes the first.
	update(table, words, updates);
	update(table, words, updates);
	for (size_t i = 0; i < words; i++)
		workload_check(table[i] == i, "a word did not return to its first value");

	printf("gups: %zu words, %" PRIu64 " updates made and undone\n", words, updates);
	return 0;
}
