#include "pager/job.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

enum { MOST_WORDS = 128, POLL_MS = 20, AWAIT_POLLS = 1000 };

static bool drops_ptrace(const char *name)
{
	// Other users do not have the capability to begin with.
	if (geteuid() != 0)
		return false;
	const char *choice = getenv("TEST_PTRACE");
	if (choice)
		return strcmp(choice, "drop") == 0;
	unsigned sum = 0;
	for (; *name; name++)
		sum += (unsigned char)*name;
	return sum % 2;
}

static void append(const char **words, const char *const *more)
{
	size_t count = 0;
	while (words[count])
		count++;
	for (; more && *more; more++) {
		cr_assert_lt(count, MOST_WORDS - 1);
		words[count++] = *more;
	}
}

static char *report_path(const struct job *job)
{
	return text_format("%s/report.json", job->dir);
}

struct job job_start(struct job_plan plan)
{
	require_userfaultfd();
	struct job job = {
		.budget_bytes = plan.budget_mib * MIB,
		.dir = scratch_dir(),
		.swap_dir = scratch_dir(),
	};
	job.socket = text_format("%s/socket", job.dir);
	const char *words[MOST_WORDS] = {0};
	if (drops_ptrace(plan.name ?: criterion_current_test->name))
		append(words, ARGS("setpriv", "--bounding-set=-sys_ptrace"));
	append(words, plan.wrapper);
	append(words, ARGS(MOSAIC_PATH, "run", "--memory", text_format("%uM", plan.budget_mib),
			   "--swap-dir", job.swap_dir, "--socket", job.socket, "--report",
			   report_path(&job)));
	if (getenv("TEST_COMPRESS"))
		append(words, ARGS("--compress", getenv("TEST_COMPRESS")));
	append(words, plan.options);
	append(words, ARGS("--"));
	append(words, plan.command.argv);
	plan.command.argv = words;
	job.process = process_start(plan.command);
	return job;
}

void job_wait(struct job *job)
{
	process_wait(&job->process);
	char *text = text_read(report_path(job));
	job->report = text && *text ? report_parse(text) : NULL;
	cr_assert_eq(scratch_count_entries(job->swap_dir), 0, "files remain in the swap folder");
}

void job_finish(struct job *job)
{
	job_wait(job);
	process_expect(&job->process, 0);
	cr_assert_not_null(job->report, "`%s` wrote no report", job->process.name);
	cr_assert_gt(job_evicted(job), 0, "`%s` evicted nothing", job->process.name);
}

struct job job_run(struct job_plan plan)
{
	struct job job = job_start(plan);
	job_finish(&job);
	return job;
}

uint64_t job_count(const struct job *job, const char *key)
{
	return report_count(job->report ?: report_ask(job->socket), key);
}

uint64_t job_evicted(const struct job *job)
{
	return job_count(job, "evictions_total") - job_count(job, "evictions_zero_total");
}

void job_await(struct job *job, const char *key, uint64_t least, uint64_t most)
{
	uint64_t value = 0;
	for (int i = 0; i < AWAIT_POLLS; i++) {
		value = job_count(job, key);
		if (value >= least && value <= most)
			return;
		process_watch(&job->process, POLL_MS);
	}
	cr_assert_fail("%s stays at %" PRIu64 ", outside %" PRIu64 " to %" PRIu64 "\n%s", key,
		       value, least, most, job->process.err);
}

void job_expect_budget_held(const struct job *job)
{
	cr_assert_leq(job->process.peak_rss_bytes, job->budget_bytes + ALLOWANCE_BYTES,
		      "`%s` reached %.1f MiB\n%s", job->process.name,
		      (double)job->process.peak_rss_bytes / MIB, job->process.err);
}

struct job_plan puppet_plan(unsigned budget_mib, const char *steps)
{
	const char **words = calloc(MOST_WORDS, sizeof *words);
	cr_assert_not_null(words);
	append(words, ARGS(PUPPET_PATH));
	for (char *rest = text_format("%s", steps); rest;)
		append(words, ARGS(strsep(&rest, " ")));
	return (struct job_plan){.budget_mib = budget_mib, .command.argv = words};
}

pid_t job_hear(struct job *job, const char *word)
{
	const char *label = text_format("%s=", word);
	process_await(&job->process, label);
	const char *found = strstr(job->process.out, label);
	long number = found ? strtol(found + strlen(label), NULL, 10) : 0;
	cr_assert_gt(number, 0, "no %s above 0 in:\n%s", label, job->process.out);
	return (pid_t)number;
}

void puppet_resume(pid_t puppet)
{
	cr_assert_eq(kill(puppet, SIGUSR1), 0, "puppet %d is gone", puppet);
}

uint64_t status_bytes(pid_t pid, const char *field)
{
	const char *line = strstr(text_read(text_format("/proc/%d/status", pid)) ?: "", field);
	return line ? 1024 * strtoull(line + strlen(field) + 1, NULL, 10) : 0;
}

void require_long_run(void)
{
	if (!getenv("TEST_LONG"))
		cr_skip_test("takes long: set TEST_LONG=1");
}
