// Runs the programs of tests/cases. TEST_CASES is a shell pattern that chooses among their names,
// KIND/CASE/ROUTE. With TEST_NATIVE set they run without Mosaic, which tests the cases themselves.
#include "cases/traits.h"
#include "pager/job.h"

#include <criterion/parameterized.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

enum { MOST_CASES = 1024, EXTRA_PAGES = 512, LONG_TIMEOUT_SECONDS = 300 };

struct entry {
	char kind[32], name[64], route[16];
	unsigned traits;
};

static char *full_name(const struct entry *entry)
{
	return text_format("%s/%s/%s", entry->kind, entry->name, entry->route);
}

// The sample has the cases that come nearest to the file engine's bound, and one of every kind.
static bool is_in_sample(const struct entry *entry, size_t taken_of_kind)
{
	return entry->traits & NEAR_BOUND || (!taken_of_kind && !(entry->traits & OVER_BUDGET));
}

static size_t list_kind(const char *kind, struct entry *entries, size_t count)
{
	// Criterion's assertions, and so the usual helpers, work only within a test.
	FILE *list = popen( // NOLINT(cert-env33-c)
		text_format("'%s/%s'", CASES_DIR, kind), "r");
	struct entry entry = {0};
	char traits[16];
	const size_t first = count;
	snprintf(entry.kind, sizeof entry.kind, "%s", kind);
	while (list && fscanf(list, "%63s %15s %15s", entry.name, entry.route, traits) == 3) {
		entry.traits = strtoul(traits, NULL, 10);
		if (count == MOST_CASES)
			abort();
		// syscall() reaches an engine just as the C library does, so one engine will do.
		if (engine_is_file() && !strcmp(entry.route, "syscall") && !getenv("TEST_LONG"))
			continue;
		if (getenv("TEST_SAMPLE") && !is_in_sample(&entry, count - first))
			continue;
		if (fnmatch(getenv("TEST_CASES") ?: "*", full_name(&entry), 0) == 0)
			entries[count++] = entry;
	}
	if (!list || pclose(list) != 0)
		abort();
	return count;
}

ParameterizedTestParameters(cases, behaves_as_natively)
{
	static struct entry entries[MOST_CASES];
	char kinds[] = CASE_KINDS, *rest = kinds;
	size_t count = 0;
	while (rest)
		count = list_kind(strsep(&rest, " "), entries, count);
	return cr_make_param_array(struct entry, entries, count);
}

static void expect_passed(const struct entry *entry, const struct process *process)
{
	process_expect(process, 0);
	cr_assert_str_eq(process->out, "ok\n", "%s printed \"%s\"\n%s", full_name(entry),
			 process->out, process->err);
}

// A case skips itself when a call fails that the machine may lack. Mosaic could be why it failed,
// so the skip counts only if the case does the same natively.
static void skip_if_justified(const struct entry *entry, struct command command,
			      const struct process *paged)
{
	if (paged->status == STATUS_BEYOND_FILE_ENGINE && engine_is_file())
		cr_skip_test("%s: %s", full_name(entry), paged->out);
	if (paged->status != STATUS_SKIPPED)
		return;
	struct process native = process_run(command);
	cr_assert_str_eq(native.out, paged->out, "%s is skipped only under Mosaic: %s",
			 full_name(entry), paged->out);
	cr_skip_test("%s: %s", full_name(entry), paged->out);
}

static void expect_stopped(const struct process *process)
{
	process_expect(process, 125);
	text_expect(process->err, "stopping it, since its memory could be wrong");
	cr_assert_null(strstr(process->err, "wrong word"), "%s", process->err);
}

static void expect_no_reads(const struct entry *entry, const struct job *job)
{
	uint64_t footprint_pages = CHURN_BUDGETS * job->budget_bytes / PAGE_BYTES;
	cr_assert(job_count(job, "pages_read_total") <= EXTRA_PAGES &&
			  job_count(job, "pages_written_total") <= footprint_pages + EXTRA_PAGES,
		  "%s read or copied its swap: %s", full_name(entry), json_dumps(job->report, 0));
}

// A NEAR_BOUND case leaves the file engine's watchdog no time to be late.
static bool peak_is_checked(unsigned traits)
{
	return !(traits & OVER_BUDGET) && (!(traits & NEAR_BOUND) || peaks_are_repeatable());
}

ParameterizedTest(struct entry *entry, cases, behaves_as_natively)
{
	struct command command = {
		.argv = ARGS(text_format("%s/%s", CASES_DIR, entry->kind), entry->name,
			     entry->route),
		.timeout_seconds = getenv("TEST_LONG") ? LONG_TIMEOUT_SECONDS : 0,
	};
	if (getenv("TEST_NATIVE")) {
		struct process process = process_run(command);
		if (process.status == STATUS_SKIPPED)
			cr_skip_test("%s: %s", full_name(entry), process.out);
		expect_passed(entry, &process);
		return;
	}
	struct job job = job_start((struct job_plan){
		.budget_mib = entry->traits & LARGE ? LARGE_BUDGET_MIB : SMALL_BUDGET_MIB,
		.command = command,
		.options = ARGS("-q"),
		.name = full_name(entry),
	});
	job_wait(&job);
	skip_if_justified(entry, command, &job.process);
	if (entry->traits & STOPS_ON_UFFD && !engine_is_file()) {
		expect_stopped(&job.process);
		return;
	}
	expect_passed(entry, &job.process);
	cr_assert_gt(job_evicted(&job), 0, "%s evicted nothing", full_name(entry));
	if (peak_is_checked(entry->traits))
		job_expect_budget_held(&job);
	if (entry->traits & READS_NOTHING)
		expect_no_reads(entry, &job);
	if (entry->traits & WARNS_ON_UFFD)
		cr_assert_eq(job_count(&job, "warnings_total"), !engine_is_file(), "%s",
			     job.process.err);
}
