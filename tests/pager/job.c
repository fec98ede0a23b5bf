#include "pager/job.h"

#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MOST_WORDS = 128, POLL_MS = 20, AWAIT_POLLS = 1000 };

const char *job_engine(void)
{
	return getenv("TEST_ENGINE") ?: "userfaultfd";
}

bool engine_is_file(void)
{
	return strcmp(job_engine(), "file") == 0;
}

void require_engine(void)
{
	if (!engine_is_file())
		require_userfaultfd();
}

void only_on_userfaultfd(void)
{
	if (engine_is_file())
		cr_skip_test("applies only to the userfaultfd engine");
}

void only_on_file(void)
{
	if (!engine_is_file())
		cr_skip_test("applies only to the file engine");
}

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
	require_engine();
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
			   report_path(&job), "--engine", job_engine()));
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
	// In this order, since a running job counts on.
	uint64_t zeros = job_count(job, "evictions_zero_total");
	uint64_t all = job_count(job, "evictions_total");
	cr_assert_geq(all, zeros, "`%s` counts more zeros than evictions", job->process.name);
	return all - zeros;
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

uint64_t job_most_managed_bytes(const struct job *job)
{
	return job->budget_bytes + (engine_is_file() ? job->budget_bytes / 4 : 0);
}

bool peaks_are_repeatable(void)
{
	return !engine_is_file() || getenv("TEST_MODEL_CONTAINER");
}

void job_expect_peak_within(const struct job *job, uint64_t allowance_bytes)
{
	if (getenv("TEST_SANITIZED"))
		return;
	const struct process *process = &job->process;
	cr_assert_leq(process->peak_rss_bytes, job_most_managed_bytes(job) + allowance_bytes,
		      "`%s` reached %.1f MiB\n%s", process->name,
		      (double)process->peak_rss_bytes / MIB, process->err);
}

void job_expect_budget_held(const struct job *job)
{
	job_expect_peak_within(job, ALLOWANCE_BYTES);
}

struct job_plan scripted_plan(unsigned budget_mib, const char *steps)
{
	const char **words = calloc(MOST_WORDS, sizeof *words);
	cr_assert_not_null(words);
	append(words, ARGS(SCRIPTED_PATH));
	for (char *rest = text_format("%s", steps); rest;)
		append(words, ARGS(strsep(&rest, " ")));
	return (struct job_plan){.budget_mib = budget_mib, .command.argv = words};
}

pid_t job_await_number(struct job *job, const char *word)
{
	const char *label = text_format("%s=", word);
	process_await(&job->process, label);
	const char *found = strstr(job->process.out, label);
	long number = found ? strtol(found + strlen(label), NULL, 10) : 0;
	cr_assert_gt(number, 0, "no %s above 0 in:\n%s", label, job->process.out);
	return (pid_t)number;
}

void scripted_resume(pid_t program)
{
	cr_assert_eq(kill(program, SIGUSR1), 0, "process %d is gone", program);
}

uint64_t status_bytes(pid_t pid, const char *field)
{
	const char *line = strstr(text_read(text_format("/proc/%d/status", pid)) ?: "", field);
	return line ? 1024 * strtoull(line + strlen(field) + 1, NULL, 10) : 0;
}

char *job_find_descriptor(const char *prefix)
{
	glob_t found;
	cr_assert_eq(glob("/proc/[0-9]*/task/*/fd/*", 0, NULL, &found), 0);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		char target[PATH_MAX] = "";
		if (readlink(found.gl_pathv[i], target, sizeof target - 1) > 0 &&
		    strncmp(target, prefix, strlen(prefix)) == 0)
			return found.gl_pathv[i];
	}
	cr_assert_fail("no process has %s open", prefix);
	return NULL;
}

int job_open_swap_file(const struct job *job)
{
	return open(job_find_descriptor(text_format("%s/", job->swap_dir)), O_RDWR);
}

size_t file_cached_bytes(int fd)
{
	size_t bytes = (size_t)lseek(fd, 0, SEEK_END), cached = 0;
	unsigned char *present = calloc(bytes / PAGE_BYTES + 1, 1);
	void *view = mmap(NULL, bytes, PROT_READ, MAP_SHARED, fd, 0);
	cr_assert(present && view != MAP_FAILED && mincore(view, bytes, present) == 0);
	for (size_t page = 0; present && page < bytes / PAGE_BYTES; page++)
		cached += present[page] & 1 ? PAGE_BYTES : 0;
	munmap(view, bytes);
	free(present);
	return cached;
}

void require_long_run(void)
{
	if (!getenv("TEST_LONG"))
		cr_skip_test("takes long: set TEST_LONG=1");
}
