// The processor time that placing and decoding a page take, for consecutive pages.
#include "simulation.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double now_ns(void)
{
	struct timespec now;
	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

// Places the next `count` pages, and returns the time for each.
static double place(struct simulation *simulation, mosaic_cpfn *cpfns, uint64_t count)
{
	mosaic_stamp stamp = mosaic_pool_tick(&simulation->pool, count);
	double start = now_ns();
	for (uint64_t i = 0; i < count; i++) {
		struct mosaic_page page = {1, simulation->base++};
		cpfns[i] = mosaic_pool_place(&simulation->pool, page, stamp + i).cpfn;
	}
	return (now_ns() - start) / (double)count;
}

// Decodes the last `count` pages placed.
static double decode(const struct simulation *simulation, const mosaic_cpfn *cpfns, uint64_t count)
{
	uint64_t sum = 0;
	double start = now_ns();
	for (uint64_t i = 0; i < count; i++) {
		struct mosaic_page page = {1, simulation->base - count + i};
		sum += mosaic_pool_decode(&simulation->pool, page, cpfns[i]);
	}
	double elapsed = now_ns() - start;
	if (!sum)
		errx(EXIT_FAILURE, "every page decoded to frame 0");
	return elapsed / (double)count;
}

int main(int argc, char **argv)
{
	enum { TRIALS = 5 };
	if (argc != 2)
		errx(EXIT_USAGE, "usage: placement POOL_MIB");
	unsigned pool_mib = parse_number("POOL_MIB", argv[1], 2, 1 << 20);
	uint64_t frames = (uint64_t)pool_mib * PAGES_PER_MIB;
	mosaic_cpfn *cpfns = allocate_zeroed(frames);

	printf("Nanoseconds a page, best of %d\n%-10s  %16s  %11s  %6s\n", TRIALS, "hash",
	       "place, 0 to 75%", "place, full", "decode");
	for (enum mosaic_hash hash = 0; hash < (int)HASHES; hash++) {
		struct summary part_full = {0}, full = {0}, decoding = {0};
		for (unsigned trial = 0; trial < TRIALS; trial++) {
			struct simulation simulation;
			simulation_init(&simulation, pool_mib, hash, trial);
			summary_add(&part_full, place(&simulation, cpfns, frames * 3 / 4));
			place(&simulation, cpfns, frames);
			summary_add(&full, place(&simulation, cpfns, frames));
			summary_add(&decoding, decode(&simulation, cpfns, frames));
			simulation_finish(&simulation);
		}
		printf("%-10s  %16.0f  %11.0f  %6.0f\n", hash_names[hash], part_full.least,
		       full.least, decoding.least);
	}
	free_zeroed(cpfns, frames);
	return 0;
}
