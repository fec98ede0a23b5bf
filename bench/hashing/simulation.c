#include "simulation.h"

#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <sys/mman.h>

const char *const hash_names[HASHES] = {
	[MOSAIC_HASH_STRIPED] = "striped",
	[MOSAIC_HASH_XXHASH] = "xxhash",
	[MOSAIC_HASH_TABULATION] = "tabulation",
};

void *allocate_zeroed(size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	if (memory == MAP_FAILED)
		err(EXIT_FAILURE, "cannot allocate %zu bytes", bytes);
	return memory;
}

void free_zeroed(void *memory, size_t bytes)
{
	munmap(memory, bytes);
}

// SplitMix64.
uint64_t simulation_random(struct simulation *simulation, uint64_t below)
{
	uint64_t x = simulation->random += 0x9e3779b97f4a7c15U;
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
	x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
	return (uint64_t)((unsigned __int128)(x ^ (x >> 31)) * below >> 64);
}

void simulation_init(struct simulation *simulation, unsigned pool_mib, enum mosaic_hash hash,
		     unsigned trial)
{
	simulation->random = (uint64_t)trial << 32;
	simulation->base = simulation_random(simulation, UINT64_C(1) << 32);
	struct mosaic_pool_config config = {
		.buckets = pool_mib * (PAGES_PER_MIB / MOSAIC_BUCKET_FRAMES),
		.hash = hash,
		.seed = simulation_random(simulation, UINT64_MAX),
	};
	simulation->memory = allocate_zeroed(mosaic_pool_bytes(&config));
	if (mosaic_pool_init(&simulation->pool, &config, simulation->memory))
		errx(EXIT_FAILURE, "cannot make a pool of %u MiB", pool_mib);
}

void simulation_finish(struct simulation *simulation)
{
	free_zeroed(simulation->memory, mosaic_pool_bytes(&simulation->pool.config));
}

// Welford's update.
void summary_add(struct summary *summary, double sample)
{
	if (!summary->count++ || sample < summary->least)
		summary->least = sample;
	double step = sample - summary->mean;
	summary->mean += step / summary->count;
	summary->squares += step * (sample - summary->mean);
}

double summary_deviation(const struct summary *summary)
{
	return summary->count > 1 ? sqrt(summary->squares / (summary->count - 1)) : 0;
}

unsigned parse_number(const char *name, const char *text, unsigned least, unsigned most)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);
	if (end == text || *end || value < least || value > most)
		errx(EXIT_USAGE, "%s takes a whole number from %u to %u, not '%s'", name, least,
		     most, text);
	return (unsigned)value;
}
