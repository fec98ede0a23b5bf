#include "launch/options.h"
#include "support/support.h"

#include <string.h>

#define NONE ((const char *const[]){NULL})

static struct options options;
static struct problem problem;

static char **parse(const char *const *flags, const char *const *variables)
{
	options = (struct options){0};
	char **rest = options_read_flags(&options, (char **)flags, SCOPE_RUN, &problem);
	return rest && options_complete_job(&options, (char **)variables, &problem) ? rest : NULL;
}

Test(options, flags_end_at_the_command)
{
	char **rest = parse(ARGS("--memory=64M", "-q", "sort", "--memory", "1"), NONE);
	cr_assert_str_eq(rest[0], "sort");
	cr_assert_eq(options.of[OPTION_MEMORY].number, 64 * MIB);
	cr_assert(options.of[OPTION_QUIET].number);
	cr_assert_str_eq(parse(ARGS("-m", "8M", "--", "-q"), NONE)[0], "-q");
}

Test(options, flags_are_read_as_getopt_long_reads_them)
{
	const char *const *spellings[] = {
		ARGS("-q", "-m64M", "job"),
		ARGS("-qm64M", "job"),
		ARGS("-qm", "64M", "job"),
		ARGS("-q=yes", "-m=64M", "job"),
		ARGS("--qui", "--mem", "64M", "job"),
		ARGS("--q", "--Mem=64M", "--", "job"),
	};
	for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++) {
		char **rest = parse(spellings[i], NONE);
		cr_assert(rest && !strcmp(*rest, "job"), "spelling %zu: %s", i, problem.text);
		cr_assert_eq(options.of[OPTION_MEMORY].number, 64 * MIB);
		cr_assert(options.of[OPTION_QUIET].number);
	}
}

Test(options, variables_reach_the_settings)
{
	char *folder = scratch_dir();
	cr_assert(parse(NONE, ARGS("MOSAIC_MEMORY=1G", "MOSAIC_SWAP_MAX=2G", "MOSAIC_TLB=yes",
				   "MOSAIC_CHECK=0", "MOSAIC_HASH=Tabulation",
				   "MOSAIC_REPORT=", "MOSAIC_TIMESTAMPS=paper", "MOSAIC_POOL=1:2",
				   "MOSAIC_ENGINE=file", "MOSAIC_COMPRESS=zstd", "MOSAICS=x",
				   text_format("MOSAIC_SWAP_DIR=%s", folder))));
	struct share_settings settings;
	cr_assert(options_to_settings(&options, &settings, &problem));
	cr_assert_eq(settings.budget_bytes, 1024 * MIB);
	cr_assert_eq(settings.swap_max_bytes, 2048 * MIB);
	cr_assert_eq(settings.hash, MOSAIC_HASH_TABULATION);
	cr_assert_eq(settings.stamps, SHARE_STAMPS_PAPER);
	cr_assert_eq(settings.engine, SHARE_ENGINE_FILE);
	cr_assert_eq(settings.compress, SHARE_COMPRESS_ZSTD);
	cr_assert(settings.tlb && !settings.check);
	cr_assert_str_eq(settings.swap_dir, folder);
	cr_assert_null(options.of[OPTION_REPORT].text);
}

Test(options, flags_win)
{
	cr_assert(parse(ARGS("--memory", "16M", "--tlb=no"),
			ARGS("MOSAIC_MEMORY=junk", "MOSAIC_JOIN=socket", "MOSAIC_TLB=1")));
	cr_assert_eq(options.of[OPTION_MEMORY].number, 16 * MIB);
	cr_assert(!options.of[OPTION_JOIN].text && !options.of[OPTION_TLB].number);

	cr_assert(parse(ARGS("--join", "socket"), ARGS("MOSAIC_MEMORY=1G", "MOSAIC_SWAP_DIR=/x")));
	cr_assert_null(options.of[OPTION_MEMORY].text);
}

static void expect_problem(const char *const *flags, const char *const *variables, const char *text)
{
	cr_assert_null(parse(flags, variables), "accepted, instead of: %s", text);
	text_expect(problem.text, text);
}

Test(options, a_mistake_is_named_as_it_was_typed)
{
	expect_problem(ARGS("--memory", "64"), NONE, "the minimum budget is 8M");
	expect_problem(ARGS("--memory", "9T"), NONE, "too large");
	expect_problem(ARGS("--memory", "--", "true"), NONE, "--memory needs a value");
	expect_problem(ARGS("--swap-max", "0"), NONE, "--swap-max: '0' is too small");
	expect_problem(ARGS("--memroy", "64M"), NONE, "unknown option --memroy");
	expect_problem(ARGS("--swap", "x"), NONE, "It could be --swap-dir, --swap-max.");
	expect_problem(ARGS("-qx"), NONE, "unknown option -x");
	expect_problem(ARGS("-qm"), NONE, "--memory needs a value");
	expect_problem(ARGS("-memory", "64M"), NONE, "'emory' is not a size");
	expect_problem(ARGS("--=1"), NONE, "unknown option --\n");
	expect_problem(ARGS("--http", "80"), NONE, "unknown option --http");
	expect_problem(ARGS("--hash", "md5"), NONE, "striped|xxhash|tabulation");
	expect_problem(ARGS("--join", "s", "--tlb"), NONE, "--tlb cannot go with --join");
	expect_problem(NONE, ARGS("MOSAIC_MEMORY=lots"), "MOSAIC_MEMORY: 'lots' is not a size");
	expect_problem(NONE, ARGS("MOSAIC_MEMORY=1G", "MOSAIC_JOIN=s"), "cannot go with");
	expect_problem(ARGS("-m", "1G"), ARGS("MOSAIC_SWAPDIR=/x"), "variable MOSAIC_SWAPDIR");
	text_expect(problem.text, "MOSAIC_SWAP_DIR");
}

Test(options, a_variable_is_anothers_unless_it_nearly_is_ours)
{
	cr_assert(parse(ARGS("-m", "1G"),
			ARGS("MOSAIC_HOME=/opt", "MOSAIC_PORT=80", "MOSAIC_TLS=1", "MOSAIC_JOBS=4",
			     "MOSAIC_TIME=1", "MOSAIC_MEMORY_MODEL=x", "MOSAIC_=1", "MOSAIC_M=1")));
	const char *const misses[][2] = {
		{"MEMROY", "MEMORY"}, {"MEMOR", "MEMORY"},	  {"MEM", "MEMORY"},
		{"JION", "JOIN"},     {"SWAP__MAX", "SWAP_MAX"},  {"TIMSTAMP", "TIMESTAMPS"},
		{"ENGIN", "ENGINE"},  {"COMPRESSED", "COMPRESS"},
	};
	for (size_t i = 0; i < sizeof misses / sizeof *misses; i++)
		expect_problem(ARGS("-m", "1G"), ARGS(text_format("MOSAIC_%s=1", misses[i][0])),
			       text_format("Did you mean MOSAIC_%s?", misses[i][1]));
}
