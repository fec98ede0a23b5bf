// What the measurements of the hashes share: a pool in private memory, and summaries of samples.
#ifndef MOSAIC_BENCH_SIMULATION_H
#define MOSAIC_BENCH_SIMULATION_H

#include <mosaic/pool.h>

enum {
	HASHES = MOSAIC_HASH_TABULATION + 1,
	PAGES_PER_MIB = (1 << 20) / MOSAIC_PAGE_BYTES,
	EXIT_USAGE = 2,
};

extern const char *const hash_names[HASHES];

struct simulation {
	struct mosaic_pool pool;
	void *memory;
	uint64_t random;
	mosaic_vpn base; // where the simulated program's memory starts; it varies as under ASLR
};

// Ends the program if there is no memory.
void *allocate_zeroed(size_t bytes);
void free_zeroed(void *memory, size_t bytes);

void simulation_init(struct simulation *simulation, unsigned pool_mib, enum mosaic_hash hash,
		     unsigned trial);
void simulation_finish(struct simulation *simulation);
uint64_t simulation_random(struct simulation *simulation, uint64_t below);

struct summary {
	unsigned count;
	double mean, squares, least;
};

void summary_add(struct summary *summary, double sample);
double summary_deviation(const struct summary *summary);

// Reads an argument, or ends the program with a message.
unsigned parse_number(const char *name, const char *text, unsigned least, unsigned most);

#endif
