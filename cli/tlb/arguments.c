#include "arguments.h"

#include "message.h"
#include <ctype.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>

void tlb_print_help(void)
{
	puts("usage: mosaic tlb [OPTION...] -- COMMAND...\n"
	     "       mosaic tlb [OPTION...] --trace FILE\n"
	     "\n"
	     "Counts the data TLB misses of conventional, mosaic and 2 MiB pages, in one pass.\n"
	     "\n"
	     "The TLBs:\n"
	     "  --entries LIST     entries in each TLB; several make a sweep (1024)\n"
	     "  --ways LIST        numbers, 'direct' or 'full' (1,2,4,8,full; for a sweep, 8)\n"
	     "  --arity LIST       pages in a mosaic page: powers of two up to 64 (4,8,16,32,64)\n"
	     "  --l1 ENTRIES       put a first level before each TLB; implies --cost\n"
	     "  --tlb-per thread|process\n"
	     "                     what has TLBs of its own (a process; a trace is one process)\n"
	     "  --shared HOW       hold file and shared pages in 'conventional' entries, or in\n"
	     "                     mosaic entries by 'location' (like private pages)\n"
	     "Rivals that need contiguous memory:\n"
	     "  --huge-share LIST  huge pages for these percentages of the 2 MiB regions\n"
	     "  --coalesce PAGES   a TLB that joins so many consecutive frames in an entry (8)\n"
	     "  --contiguity LIST  percentages of its blocks that it can join (0,25,50,75,100)\n"
	     "What is counted:\n"
	     "  --cost             also misses per 1,000 instructions, and what page walks read\n"
	     "  --by function|mapping|thread\n"
	     "                     also the misses of each, and what mosaic pages save there\n"
	     "  --skip ACCESSES    only warm up with the first ones, such as 5000 or 20M\n"
	     "  --check            also decode every hit to its frame; much slower\n"
	     "Input and output:\n"
	     "  --trace FILE       read a trace, also through gzip, xz or zstd; - is standard "
	     "input\n"
	     "  --format NAME      hex, decimal, lackey, pin, dynamorio, din, perf, gem5, "
	     "ramulator,\n"
	     "                     csv, tsv, champsim or cloudsuite; or as csv,decimal (detected)\n"
	     "  --column NAME      a table's column of addresses, by name or from 1 (detected)\n"
	     "  --json FILE        write the counts as JSON; - is standard output\n"
	     "  --plot FILE        draw them in a .png, .svg or .pdf file, with gnuplot\n"
	     "  --save FILE        keep the accesses, for --trace\n"
	     "  --writes           and mark the writes among them, for paging studies\n"
	     "  -q, --quiet        print neither the table nor progress\n"
	     "  -h, --help         print this\n"
	     "\n"
	     "With a COMMAND the table goes to standard error. See mosaic-tlb(1).");
}

// Digits may be grouped with commas, so that a number can be copied from the table of --by.
static bool parse_skip(uint64_t *skip, const char *text)
{
	static const char suffixes[] = "KMG";
	if (!text)
		return true;
	const char *at = text;
	bool good = isdigit((unsigned char)*at);
	for (; good && (isdigit((unsigned char)*at) || *at == ','); at++)
		good = *at == ',' ? strspn(at + 1, "0123456789") == 3
				  : !__builtin_mul_overflow(*skip, 10, skip) &&
					    !__builtin_add_overflow(*skip, *at - '0', skip);
	const char *suffix = *at ? strchr(suffixes, toupper((unsigned char)*at)) : NULL;
	for (const char *step = suffixes; suffix && step <= suffix; step++)
		good &= !__builtin_mul_overflow(*skip, 1000, skip);
	return (good && !at[!!suffix] && *skip <= INT64_MAX) ||
	       tlb_fail("--skip: '%s' is not a number of accesses, such as 5000 or 20M", text);
}

static bool parse_format(struct tlb_options *options, const char *names)
{
	struct format *format = &options->format;
	if ((names || format->column) && !options->trace)
		return tlb_fail("--format and --column describe a trace; give --trace FILE");
	if (names && !format_parse(format, names))
		return tlb_fail("--format: '%s' is not one of " FORMAT_NAMES, names);
	if (format->base && (format->layout == FORMAT_GEM5 || format->layout == FORMAT_RAMULATOR))
		return tlb_fail("--format: that format sets the base itself; give its name alone");
	return !format->column || !format->layout || format->layout == FORMAT_TABLE ||
	       tlb_fail("--column is for a table, not for --format %s", names);
}

// getopt takes even the next option, or the -- before the command, for a value.
static bool is_missing(const char *value, const char *next_argument)
{
	return !*value || (value == next_argument && !strncmp(value, "--", 2));
}

// Reads the options up to the command. Values that need parsing go to `typed`, `format` and `skip`.
static bool read_options(struct tlb_options *options, int argc, char **argv,
			 struct plan_options *typed, const char **format, const char **skip)
{
	const struct {
		const char *name;
		const char **value; // for an option that takes a value
		bool *flag;	    // for one that takes none
	} all[] = {
		{"entries", .value = &typed->entries},
		{"ways", .value = &typed->ways},
		{"arity", .value = &typed->arities},
		{"l1", .value = &typed->l1},
		{"tlb-per", .value = &typed->per},
		{"shared", .value = &typed->shared},
		{"huge-share", .value = &typed->huge_shares},
		{"coalesce", .value = &typed->coalesce},
		{"contiguity", .value = &typed->contiguities},
		{"cost", .flag = &typed->cost},
		{"by", .value = &typed->by},
		{"skip", .value = skip},
		{"check", .flag = &options->check},
		{"trace", .value = &options->trace},
		{"format", .value = format},
		{"column", .value = &options->format.column},
		{"json", .value = &options->json},
		{"plot", .value = &options->plot},
		{"save", .value = &options->save},
		{"writes", .flag = &options->writes},
		{"quiet", .flag = &options->quiet},
		{"help", .flag = &options->help},
	};
	enum { COUNT = sizeof all / sizeof *all, FIRST_KEY = 256 };
	struct option known[COUNT + 1] = {0};
	for (int i = 0; i < COUNT; i++)
		known[i] =
			(struct option){all[i].name, all[i].value ? required_argument : no_argument,
					NULL, FIRST_KEY + i};

	optind = 0;
	for (int at = 1, key; (key = getopt_long(argc, argv, "+:qh", known, NULL)) >= 0;
	     at = optind) {
		const char **value = key >= FIRST_KEY ? all[key - FIRST_KEY].value : NULL;
		if (key == ':' || (value && is_missing(optarg, argv[at + 1])))
			return tlb_fail("%s needs a value", argv[at]);
		if (key == '?')
			return tlb_fail("unknown option '%s'; see 'mosaic tlb --help'", argv[at]);
		options->quiet |= key == 'q';
		options->help |= key == 'h';
		if (value)
			*value = optarg;
		else if (key >= FIRST_KEY)
			*all[key - FIRST_KEY].flag = true;
	}
	options->command = optind < argc ? argv + optind : NULL;
	return true;
}

bool tlb_parse(struct tlb_options *options, int argc, char **argv)
{
	*options = (struct tlb_options){0};
	struct plan_options typed = {0};
	const char *format = NULL;
	const char *skip = NULL;
	if (!read_options(options, argc, argv, &typed, &format, &skip))
		return false;
	if (options->help)
		return true;
	if (!options->command == !options->trace)
		return tlb_fail(
			"give either '-- COMMAND' or '--trace FILE'; see 'mosaic tlb --help'");
	if (options->writes && !options->save)
		return tlb_fail("--writes marks a saved trace; give --save FILE too");
	if (options->check && typed.l1)
		return tlb_fail("--check has TLBs of one level; drop --l1 or --check");
	return parse_format(options, format) && parse_skip(&options->skip, skip) &&
	       tlb_make_plans(&options->plans, &typed);
}
