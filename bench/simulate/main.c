// Plays a trace at several budgets, under Mosaic's policy and three others. See docs/simulator.md.
#include "ideal.h"
#include "launch/size.h"
#include "pager.h"
#include "record.h"
#include "share/budget.h"
#include "share/levels.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
	"usage: simulate [OPTION...] TRACE\n"
	"       simulate [OPTION...] --pattern scan|uniform|skew|shift:MIB:ROUNDS\n"
	"TRACE is from 'mosaic tlb --writes --save', or any that 'mosaic tlb' reads; - is stdin.\n"
	"  -m, --memory SIZE,...  budgets, as 64M or as a share of the footprint (25%,50%,75%)\n"
	"  --policies NAME,...    of mosaic, horizon, lru and belady (all)\n"
	"  --timestamps NAME      adaptive or paper (adaptive)\n"
	"  --read-ahead on|off    for the policy mosaic (on)\n"
	"  --hash NAME            striped, xxhash or tabulation (striped)\n"
	"  --seed NUMBER          of that hash (1)\n"
	"  --save FILE            keep the trace, without the accesses that cannot matter\n";

enum { MAX_BUDGETS = 256, EXIT_USAGE = 2 };
enum policy { MOSAIC, HORIZON, LRU, BELADY, POLICIES };

static const char *const policy_names[] = {"mosaic", "horizon", "lru", "belady", NULL};
static const char *const stamp_names[] = {"adaptive", "paper", NULL};
static const char *const hash_names[] = {"striped", "xxhash", "tabulation", NULL};
static const char *const switch_names[] = {"off", "on", NULL};

struct request {
	const char *trace, *pattern, *save;
	const char *budgets[MAX_BUDGETS];
	unsigned budget_count;
	unsigned policies; // a bit for each
	struct pager_settings settings;
};

static struct tape tape;

static uint64_t footprint_bytes(void)
{
	return tape.peak_pages * MOSAIC_PAGE_BYTES;
}

// Returns the index of `text` in `names`. Otherwise sets `problem` and returns -1.
static int choose(const char *const *names, const char *option, const char *text,
		  struct problem *problem)
{
	for (int i = 0; names[i]; i++) {
		if (!strcasecmp(text, names[i]))
			return i;
	}
	problem_set(problem, "--%s has no choice '%s'; see --help", option, text);
	return -1;
}

static bool take_budgets(struct request *request, char *list, struct problem *problem)
{
	for (const char *text; (text = strsep(&list, ","));) {
		uint64_t bytes;
		if (size_parse(text, footprint_bytes, &bytes))
			return problem_set(problem, "--memory: '%s' is not a size like 64M or 50%%",
					   text);
		if (request->budget_count == MAX_BUDGETS)
			return problem_set(problem, "--memory takes at most %d sizes", MAX_BUDGETS);
		request->budgets[request->budget_count++] = text;
	}
	return true;
}

static bool take_option(struct request *request, int letter, char *text, struct problem *problem)
{
	struct pager_settings *settings = &request->settings;
	int choice = 0;
	switch (letter) {
	case 'm':
		return take_budgets(request, text, problem);
	case 'P':
		for (const char *name; (name = strsep(&text, ","));) {
			if ((choice = choose(policy_names, "policies", name, problem)) < 0)
				break;
			request->policies |= 1U << choice;
		}
		break;
	case 'T':
		settings->stamps = choice = choose(stamp_names, "timestamps", text, problem);
		break;
	case 'R':
		settings->read_ahead = (choice = choose(switch_names, "read-ahead", text, problem));
		break;
	case 'H':
		settings->hash = choice = choose(hash_names, "hash", text, problem);
		break;
	case 'S': {
		char *end;
		errno = 0;
		settings->seed = strtoull(text, &end, 0);
		return (isdigit((unsigned char)*text) && !*end && !errno) ||
		       problem_set(problem, "--seed: '%s' is not a whole number", text);
	}
	case 'p':
		request->pattern = text;
		break;
	case 's':
		request->save = text;
		break;
	case 'h':
		fputs(usage, stdout);
		exit(0);
	default:
		return problem_set(problem, "see --help");
	}
	return choice >= 0;
}

static bool parse(struct request *request, int argc, char **argv, struct problem *problem)
{
	static const struct option options[] = {
		{"memory", required_argument, NULL, 'm'},
		{"policies", required_argument, NULL, 'P'},
		{"timestamps", required_argument, NULL, 'T'},
		{"read-ahead", required_argument, NULL, 'R'},
		{"hash", required_argument, NULL, 'H'},
		{"seed", required_argument, NULL, 'S'},
		{"pattern", required_argument, NULL, 'p'},
		{"save", required_argument, NULL, 's'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	static char quarters[] = "25%,50%,75%";
	for (int letter; (letter = getopt_long(argc, argv, "m:h", options, NULL)) != -1;) {
		if (!take_option(request, letter, optarg, problem))
			return false;
	}
	if (argc - optind != !request->pattern)
		return problem_set(problem, "give either one trace or --pattern; see --help");
	request->trace = argv[optind];
	request->policies = request->policies ?: (1U << POLICIES) - 1;
	return request->budget_count || take_budgets(request, quarters, problem);
}

// Rounds a budget down to whole buckets, as the pool does. A percentage of a small footprint is
// raised to the smallest budget.
static uint64_t budget_bytes(const char *text)
{
	uint64_t bytes = 0;
	size_parse(text, footprint_bytes, &bytes);
	if (bytes < SHARE_MIN_BUDGET_BYTES && strchr(text, '%'))
		return SHARE_MIN_BUDGET_BYTES;
	return bytes / BUCKET_BYTES * BUCKET_BYTES;
}

static int play(enum policy policy, struct pager_settings settings, struct costs *costs)
{
	if (policy == LRU || policy == BELADY)
		return ideal_play(&tape, policy == LRU ? IDEAL_LRU : IDEAL_BELADY,
				  settings.budget_bytes / MOSAIC_PAGE_BYTES, costs);
	settings.sees_all = policy == HORIZON;
	settings.read_ahead &= policy == MOSAIC;
	return pager_play(&tape, &settings, costs);
}

static bool print_rows(const struct request *request, const char *budget, struct problem *problem)
{
	struct pager_settings settings = request->settings;
	settings.budget_bytes = budget_bytes(budget);
	if (settings.budget_bytes < SHARE_MIN_BUDGET_BYTES)
		return problem_set(problem, "--memory: %s is below the least budget, 8M", budget);
	for (enum policy policy = 0; policy < POLICIES; policy++) {
		struct costs c;
		if (!(request->policies >> policy & 1))
			continue;
		int error = play(policy, settings, &c);
		if (error)
			return problem_set(problem, "cannot simulate a budget of %s: %s", budget,
					   error_text(error));
		printf("%9.2f  %-7s", (double)settings.budget_bytes / (1 << 20),
		       policy_names[policy]);
		const uint64_t cells[] = {c.first_faults + c.parked_faults + c.read_faults,
					  c.first_faults,
					  c.parked_faults,
					  c.read_faults,
					  c.reads,
					  c.unused,
					  c.writes};
		for (size_t i = 0; i < sizeof cells / sizeof *cells; i++)
			printf(" %9" PRIu64, cells[i]);
		putchar('\n');
		fflush(stdout);
	}
	return true;
}

static bool simulate(const struct request *request, struct problem *problem)
{
	if (request->pattern ? !record_pattern(&tape, request->pattern, problem)
			     : !record_trace(&tape, request->trace, problem))
		return false;
	if (request->save && !record_save(&tape, request->save, problem))
		return false;
	printf("# a footprint of %.2f MiB, in %zu events\n", (double)footprint_bytes() / (1 << 20),
	       tape.count);
	if (!tape.marks_writes) {
		puts("# the trace marks no writes, so every access counts as one");
		tape_assume_writes(&tape);
	}
	printf("%9s  %-7s %9s %9s %9s %9s %9s %9s %9s\n", "MiB", "policy", "faults", "first",
	       "parked", "swapped", "reads", "unused", "writes");
	for (unsigned i = 0; i < request->budget_count; i++) {
		if (!print_rows(request, request->budgets[i], problem))
			return false;
	}
	return true;
}

int main(int argc, char **argv)
{
	static struct request request = {.settings = {.seed = 1, .read_ahead = true}};
	struct problem problem;
	bool good = parse(&request, argc, argv, &problem) && simulate(&request, &problem);
	tape_finish(&tape);
	if (!good)
		problem_print(&problem, "simulate");
	return good ? 0 : EXIT_USAGE;
}
