#include "arguments.h"

#include "message.h"
#include <ctype.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SEPARATORS ", \t"

enum { DEFAULT_ENTRIES = 1024 };

void tlb_print_help(void)
{
	puts("usage: mosaic tlb [OPTION...] -- COMMAND...\n"
	     "       mosaic tlb [OPTION...] --trace FILE\n"
	     "\n"
	     "Counts the data TLB misses of conventional, mosaic and 2 MiB pages, in one pass.\n"
	     "\n"
	     "  --entries N    entries in each TLB (1024)\n"
	     "  --ways LIST    associativities: numbers, 'direct' or 'full' (1,2,4,8,full)\n"
	     "  --arity LIST   pages in a mosaic page: powers of two up to 64 (4,8,16,32,64)\n"
	     "  --shared HOW   hold file and shared pages in 'conventional' entries, or in mosaic\n"
	     "                 entries by 'location' (like private pages)\n"
	     "  --trace FILE   read a trace, also through gzip, xz or zstd; - is standard input\n"
	     "  --format NAME  hex, decimal, lackey, pin, dynamorio, din, perf, csv, tsv, "
	     "champsim\n"
	     "                 or cloudsuite; or a format and a base, as csv,decimal (detected)\n"
	     "  --column NAME  a table's column of addresses, by name or from 1 (detected)\n"
	     "  --json FILE    write the counts as JSON; - is standard output\n"
	     "  --plot FILE    draw them in a .png, .svg or .pdf file, with gnuplot\n"
	     "  --save FILE    keep the accesses, for --trace\n"
	     "  --writes       and mark the writes among them, for paging studies\n"
	     "  --check        also decode every hit to its frame; much slower\n"
	     "  -q, --quiet    print neither the table nor progress\n"
	     "  -h, --help     print this\n"
	     "\n"
	     "With a COMMAND the table goes to standard error. See mosaic-tlb(1).");
}

// 0 unless the text is a number from 1 to the most entries.
static uint32_t number_in(const char *text, size_t length)
{
	uint32_t value = 0;
	for (size_t i = 0; i < length && value <= MOSAIC_TLB_MAX_ENTRIES; i++) {
		if (!isdigit((unsigned char)text[i]))
			return 0;
		value = value * 10 + (uint32_t)(text[i] - '0');
	}
	return value <= MOSAIC_TLB_MAX_ENTRIES ? value : 0;
}

static bool is_word(const char *text, size_t length, const char *word)
{
	return length == strlen(word) && !strncasecmp(text, word, length);
}

// Steps `*text` from an item of `length` bytes to the next one, and returns its length.
static size_t next_item(const char **text, size_t length)
{
	*text += length;
	*text += strspn(*text, SEPARATORS);
	return strcspn(*text, SEPARATORS);
}

// Keeps a list sorted and free of repeats. False if it is full.
static bool insert(uint32_t *list, unsigned *count, unsigned room, uint32_t value)
{
	unsigned at = 0;
	while (at < *count && list[at] < value)
		at++;
	if (at < *count && list[at] == value)
		return true;
	if (*count == room)
		return false;
	memmove(list + at + 1, list + at, (*count - at) * sizeof *list);
	list[at] = value;
	++*count;
	return true;
}

static bool parse_ways(struct plan *plan, const char *list)
{
	const char *text = list ? list : "1,2,4,8,full";
	for (size_t length = 0; (length = next_item(&text, length));) {
		uint32_t ways = is_word(text, length, "full")	  ? plan->entries
				: is_word(text, length, "direct") ? 1
								  : number_in(text, length);
		if (!ways)
			return tlb_fail(
				"--ways: '%.*s' is not a number of ways, 'direct' or 'full'",
				(int)length, text);
		if (plan->entries % ways == 0) {
			if (!insert(plan->ways, &plan->way_count, PLAN_MAX_WAYS, ways))
				return tlb_fail("--ways: give at most %d", PLAN_MAX_WAYS);
		} else if (list) {
			return tlb_fail("--ways: %u does not divide the %u entries into sets", ways,
					plan->entries);
		}
	}
	return plan->way_count || tlb_fail("--ways: the list is empty; try 1,8,full");
}

static bool parse_arities(struct plan *plan, const char *text)
{
	for (size_t length = 0; (length = next_item(&text, length));) {
		uint32_t arity = number_in(text, length);
		if (__builtin_popcount(arity) != 1 || arity > MOSAIC_TLB_MAX_ARITY)
			return tlb_fail("--arity: '%.*s' is not a power of two up to %d",
					(int)length, text, MOSAIC_TLB_MAX_ARITY);
		insert(plan->arities, &plan->arity_count, PLAN_MAX_ARITIES, arity);
	}
	if (!plan->arity_count)
		return tlb_fail("--arity: the list is empty; try 4,16,64");
	insert(plan->arities, &plan->arity_count, PLAN_MAX_ARITIES, MOSAIC_TLB_CONVENTIONAL);
	insert(plan->arities, &plan->arity_count, PLAN_MAX_ARITIES, MOSAIC_TLB_HUGE);
	return true;
}

static bool parse_plan(struct plan *plan, const char *entries, const char *ways,
		       const char *arities)
{
	plan->entries = entries ? number_in(entries, strlen(entries)) : DEFAULT_ENTRIES;
	if (!plan->entries)
		return tlb_fail("--entries: '%s' is not a number from 1 to %d", entries,
				MOSAIC_TLB_MAX_ENTRIES);
	return parse_ways(plan, ways) && parse_arities(plan, arities ? arities : "4,8,16,32,64");
}

static bool parse_shared(struct plan *plan, const char *how)
{
	if (how && !strcasecmp(how, "conventional"))
		plan->shared = PLAN_SHARED_CONVENTIONAL;
	else if (how && !strcasecmp(how, "location"))
		plan->shared = PLAN_SHARED_LOCATION;
	else if (how)
		return tlb_fail("--shared: '%s' is not 'conventional' or 'location'", how);
	return true;
}

static bool parse_format(struct tlb_options *options, const char *names)
{
	struct format *format = &options->format;
	if ((names || format->column) && !options->trace)
		return tlb_fail("--format and --column describe a trace; give --trace FILE");
	if (names && !format_parse(format, names))
		return tlb_fail("--format: '%s' is not one of " FORMAT_NAMES, names);
	return !format->column || !format->layout || format->layout == FORMAT_TABLE ||
	       tlb_fail("--column is for a table, not for --format %s", names);
}

// getopt takes even the next option, or the -- before the command, for a value.
static bool is_missing(const char *value, const char *next_argument)
{
	return !*value || (value == next_argument && !strncmp(value, "--", 2));
}

bool tlb_parse(struct tlb_options *options, int argc, char **argv)
{
	// The options with a value come first, in the order of `values`.
	static const struct option known[] = {
		{"entries", required_argument, NULL, 1},
		{"ways", required_argument, NULL, 2},
		{"arity", required_argument, NULL, 3},
		{"trace", required_argument, NULL, 4},
		{"json", required_argument, NULL, 5},
		{"plot", required_argument, NULL, 6},
		{"save", required_argument, NULL, 7},
		{"shared", required_argument, NULL, 8},
		{"format", required_argument, NULL, 9},
		{"column", required_argument, NULL, 10},
		{"writes", no_argument, NULL, 'w'},
		{"check", no_argument, NULL, 'c'},
		{"quiet", no_argument, NULL, 'q'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	*options = (struct tlb_options){0};
	const char *entries = NULL;
	const char *ways = NULL;
	const char *arities = NULL;
	const char *shared = NULL;
	const char *format = NULL;
	const char **values[] = {
		&entries,	&ways,		&arities, &options->trace, &options->json,
		&options->plot, &options->save, &shared,  &format,	   &options->format.column};

	optind = 0;
	for (int at = 1, key; (key = getopt_long(argc, argv, "+:qh", known, NULL)) >= 0;
	     at = optind) {
		bool has_value = key >= 1 && key <= (int)(sizeof values / sizeof *values);
		if (key == ':' || (has_value && is_missing(optarg, argv[at + 1])))
			return tlb_fail("%s needs a value", argv[at]);
		if (key == '?')
			return tlb_fail("unknown option '%s'; see 'mosaic tlb --help'", argv[at]);
		options->check |= key == 'c';
		options->writes |= key == 'w';
		options->quiet |= key == 'q';
		options->help |= key == 'h';
		if (has_value)
			*values[key - 1] = optarg;
	}
	if (options->help)
		return true;
	options->command = optind < argc ? argv + optind : NULL;
	if (!options->command == !options->trace)
		return tlb_fail(
			"give either '-- COMMAND' or '--trace FILE'; see 'mosaic tlb --help'");
	if (options->writes && !options->save)
		return tlb_fail("--writes marks a saved trace; give --save FILE too");
	return parse_format(options, format) && parse_shared(&options->plan, shared) &&
	       parse_plan(&options->plan, entries, ways, arities);
}
