// The paper's Table 3, simulated on lib/core: how full the pool is at its first conflict, and
// afterwards.
//
// The simulated program writes its footprint in address order, then visits pages at random.
#include "simulation.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

enum { PAPER_POOL_MIB = 4096, QUICK_POOL_MIB = 256, FOOTPRINTS = 4 };

// The footprints of Graph500. Those of the paper's other two workloads are within 5 MiB of these.
static const unsigned paper_footprints_mib[FOOTPRINTS] = {4158, 4413, 4669, 4924};

static const char usage[] =
	"usage: utilization [--quick] [--json] [--pool MIB] [--seeds N] [--rounds N]\n"
	"  --quick     a pool of 256 MiB in place of the paper's 4096; footprints scale with it\n"
	"  --json      print JSON, with shares from 0 to 1, in place of the table\n"
	"  --seeds N   trials of each row (10)\n"
	"  --rounds N  random visits for each page, after the first pass (10)\n";

struct options {
	unsigned pool_mib;
	unsigned seeds;
	unsigned rounds;
	bool json;
};

struct row {
	enum mosaic_hash hash;
	uint64_t pages;
	struct summary first_conflict;
	struct summary mean;
	struct summary peak;
};

struct run {
	struct simulation simulation;
	mosaic_pfn *frames; // where each page was last placed
	uint64_t used;	    // nothing is ever unmapped, so this is also the peak
	uint64_t steady_visits;
	double steady_used; // summed over the visits from the first conflict on
};

static void visit(struct run *run, uint64_t index, mosaic_stamp stamp)
{
	struct mosaic_pool *pool = &run->simulation.pool;
	struct mosaic_page page = {1, run->simulation.base + index};
	bool steady = run->steady_visits;
	if (mosaic_pool_holds(pool, run->frames[index], page)) {
		mosaic_pool_touch(pool, run->frames[index], stamp);
	} else {
		struct mosaic_placement placement = mosaic_pool_place(pool, page, stamp);
		run->frames[index] = placement.pfn;
		run->used += placement.claim == MOSAIC_CLAIM_FREE;
		steady |= placement.claim == MOSAIC_CLAIM_CONFLICT;
	}
	if (steady) {
		run->steady_visits++;
		run->steady_used += (double)run->used;
	}
}

// Every footprint is larger than the pool, so the first pass always meets a conflict.
static void run_trial(struct row *row, const struct options *options, unsigned trial)
{
	struct run run = {.frames = allocate_zeroed(row->pages * sizeof(mosaic_pfn))};
	struct mosaic_pool *pool = &run.simulation.pool;
	simulation_init(&run.simulation, options->pool_mib, row->hash, trial);

	uint64_t visits = row->pages * (1 + options->rounds);
	mosaic_stamp first = mosaic_pool_tick(pool, visits);
	for (uint64_t i = 0; i < visits; i++)
		visit(&run, i < row->pages ? i : simulation_random(&run.simulation, row->pages),
		      first + i);

	double frames = (double)mosaic_pool_frames(pool);
	summary_add(&row->first_conflict, mosaic_pool_first_conflict(pool));
	summary_add(&row->mean, run.steady_used / (double)run.steady_visits / frames);
	summary_add(&row->peak, (double)run.used / frames);
	simulation_finish(&run.simulation);
	free_zeroed(run.frames, row->pages * sizeof(mosaic_pfn));
}

static void print_summary(const char *name, const struct summary *summary, bool json)
{
	if (json)
		printf(", \"%s\": {\"mean\": %.6f, \"stddev\": %.6f}", name, summary->mean,
		       summary_deviation(summary));
	else
		printf("  %7.2f%% ±%.2f", 100 * summary->mean, 100 * summary_deviation(summary));
}

static void print_row(const struct row *row, bool json, bool first)
{
	double mib = (double)row->pages / PAGES_PER_MIB;
	if (json)
		printf("%s\n  {\"hash\": \"%s\", \"footprint_mib\": %g", first ? "" : ",",
		       hash_names[row->hash], mib);
	else
		printf("%-10s  %7.0f MiB", hash_names[row->hash], mib);
	print_summary("first_conflict", &row->first_conflict, json);
	print_summary("steady_mean", &row->mean, json);
	print_summary("steady_peak", &row->peak, json);
	fputs(json ? "}" : "\n", stdout);
	fflush(stdout);
}

static struct options parse(int argc, char **argv)
{
	static const struct option known[] = {
		{"quick", no_argument, NULL, 'q'},
		{"json", no_argument, NULL, 'j'},
		{"pool", required_argument, NULL, 'p'},
		{"seeds", required_argument, NULL, 's'},
		{"rounds", required_argument, NULL, 'r'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	struct options options = {.pool_mib = PAPER_POOL_MIB, .seeds = 10, .rounds = 10};
	for (int key; (key = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
		switch (key) {
		case 'q':
			options.pool_mib = QUICK_POOL_MIB;
			break;
		case 'j':
			options.json = true;
			break;
		case 'p':
			options.pool_mib = parse_number("--pool", optarg, 2, 1 << 20);
			break;
		case 's':
			options.seeds = parse_number("--seeds", optarg, 1, 100000);
			break;
		case 'r':
			options.rounds = parse_number("--rounds", optarg, 0, 1000);
			break;
		default:
			fputs(usage, key == 'h' ? stdout : stderr);
			exit(key == 'h' ? EXIT_SUCCESS : EXIT_USAGE);
		}
	}
	if (optind < argc) {
		fputs(usage, stderr);
		exit(EXIT_USAGE);
	}
	return options;
}

int main(int argc, char **argv)
{
	struct options options = parse(argc, argv);
	if (options.json)
		printf("{\"version\": 1, \"pool_mib\": %u, \"seeds\": %u, \"rounds\": %u, "
		       "\"rows\": [",
		       options.pool_mib, options.seeds, options.rounds);
	else
		printf("Utilisation of a %u MiB pool: mean and standard deviation of %u seeds\n"
		       "%-10s  %11s  %14s  %14s  %14s\n",
		       options.pool_mib, options.seeds, "hash", "footprint", "first conflict",
		       "steady, mean", "steady, peak");

	for (unsigned index = 0; index < HASHES * FOOTPRINTS; index++) {
		unsigned footprint = index % FOOTPRINTS;
		struct row row = {
			.hash = index / FOOTPRINTS,
			.pages = (uint64_t)paper_footprints_mib[footprint] * PAGES_PER_MIB *
				 options.pool_mib / PAPER_POOL_MIB,
		};
		for (unsigned seed = 0; seed < options.seeds; seed++)
			run_trial(&row, &options, footprint * options.seeds + seed);
		print_row(&row, options.json, !index);
	}
	if (options.json)
		puts("\n]}");
	return fflush(stdout) || ferror(stdout) ? EXIT_FAILURE : EXIT_SUCCESS;
}
