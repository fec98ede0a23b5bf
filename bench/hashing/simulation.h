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
	uint64_t random; // the state of simulation_random
	mosaic_vpn base; // where the simulated program's memory starts; it varies as under ASLR
};

// Returns `bytes` bytes of zeroed, populated memory. Exits if there is none.
void *allocate_zeroed(size_t bytes);

// Frees memory from allocate_zeroed.
void free_zeroed(void *memory, size_t bytes);

// Makes an empty pool of `pool_mib` MiB. `trial` determines the pool's seed, `base` and all random
// numbers. Exits on failure.
void simulation_init(struct simulation *simulation, unsigned pool_mib, enum mosaic_hash hash,
		     unsigned trial);

void simulation_finish(struct simulation *simulation);

// Returns a uniformly random number less than `below`.
uint64_t simulation_random(struct simulation *simulation, uint64_t below);

// Running statistics of samples. Empty when zeroed.
struct summary {
	unsigned count;
	double mean;
	double squares; // the sum of the squared differences from the mean
	double least;
};

void summary_add(struct summary *summary, double sample);

// Returns the sample standard deviation, or 0 for fewer than two samples.
double summary_deviation(const struct summary *summary);

// Returns the number in `text`. Exits, with a message about the argument `name`, unless it is from
// `least` to `most`.
unsigned parse_number(const char *name, const char *text, unsigned least, unsigned most);

#endif
