// Utilisation at the first conflict for each hash, over dense, sparse and strided address spaces.
#include "simulation.h"

#include <err.h>
#include <stdio.h>

// Each address space uses `run` pages of every `stride`; a stride of 0 scatters the runs.
struct layout {
	const char *name;
	uint64_t run;
	uint64_t stride;
	unsigned spaces;
};

static double first_conflict(const struct layout *layout, unsigned pool_mib, enum mosaic_hash hash,
			     unsigned trial)
{
	enum { SCATTER_GAP = 1024 };
	struct simulation simulation;
	struct mosaic_pool *pool = &simulation.pool;
	simulation_init(&simulation, pool_mib, hash, trial);
	for (mosaic_vpn start = simulation.base; mosaic_pool_first_conflict(pool) < 0;) {
		for (uint64_t i = 0; i < layout->run * layout->spaces; i++) {
			struct mosaic_page page = {1 + i % layout->spaces,
						   start + i / layout->spaces};
			mosaic_pool_place(pool, page, mosaic_pool_tick(pool, 1));
		}
		start += layout->stride ? layout->stride
					: layout->run + simulation_random(&simulation, SCATTER_GAP);
	}
	double utilization = mosaic_pool_first_conflict(pool);
	simulation_finish(&simulation);
	return utilization;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(EXIT_USAGE, "usage: layouts POOL_MIB SEEDS");
	// Beyond 4 GiB, the widest stride would run off the end of the address space.
	unsigned pool_mib = parse_number("POOL_MIB", argv[1], 2, 4096);
	unsigned seeds = parse_number("SEEDS", argv[2], 1, 100000);
	uint64_t buckets = pool_mib * (PAGES_PER_MIB / MOSAIC_BUCKET_FRAMES);
	const struct layout layouts[] = {
		{"dense", 1, 1, 1},
		{"stride 2", 1, 2, 1},
		{"stride 3", 1, 3, 1},
		{"stride 4", 1, 4, 1},
		{"stride 16", 1, 16, 1},
		{"stride 64", 1, 64, 1},
		{"stride B/2", 1, buckets / 2, 1},
		{"stride B-1", 1, buckets - 1, 1},
		{"stride B", 1, buckets, 1},
		{"stride B+1", 1, buckets + 1, 1},
		{"B/2 pages of every B", buckets / 2, buckets, 1},
		{"16 pages of every 2048", 16, 2048, 1},
		{"scattered pages", 1, 0, 1},
		{"scattered runs of 256", 256, 0, 1},
		{"16 ASIDs, dense", 1, 1, 16},
		{"128 ASIDs, dense", 1, 1, 128},
		{"1000 ASIDs, dense", 1, 1, 1000},
		{"8 ASIDs, stride 2", 1, 2, 8},
	};

	printf("Percent in use at the first conflict, mean (worst); B = %lu buckets\n%-24s",
	       buckets, "layout");
	for (enum mosaic_hash hash = 0; hash < (int)HASHES; hash++)
		printf("  %13s", hash_names[hash]);
	for (size_t i = 0; i < sizeof layouts / sizeof *layouts; i++) {
		printf("\n%-24s", layouts[i].name);
		for (enum mosaic_hash hash = 0; hash < (int)HASHES; hash++) {
			struct summary summary = {0};
			for (unsigned seed = 0; seed < seeds; seed++)
				summary_add(&summary,
					    first_conflict(&layouts[i], pool_mib, hash, seed));
			printf("  %6.2f (%4.1f)", 100 * summary.mean, 100 * summary.least);
		}
	}
	putchar('\n');
	return 0;
}
