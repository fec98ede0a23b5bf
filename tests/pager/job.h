// Runs a command under `mosaic run`, with a swap folder, a socket and a report of its own.
#ifndef PAGER_JOB_H
#define PAGER_JOB_H

#include "support/support.h"

#define CASES_DIR BUILD_DIR "/tests/cases"
#define SCRIPTED_PATH BUILD_DIR "/tests/pager/scripted"
#define INJECT_PATH BUILD_DIR "/tests/pager/inject"
// A `wrapper` that injects the named faults of inject.c into the job.
#define INJECT(...) ARGS((INJECT_PATH), __VA_ARGS__, "--")
#define PAGE_BYTES 4096

// What the shim, the pager's own tables and a program's unmanaged memory may add to the budget.
#define ALLOWANCE_BYTES (16 * MIB)

struct job_plan {
	unsigned budget_mib;
	struct command command;
	const char *const *options; // more options of `mosaic run`
	const char *const *wrapper; // a command that runs `mosaic run`
	const char *name;	    // decides on CAP_SYS_PTRACE; the test's name if NULL
};

// A job that has been started.
struct job {
	struct process process;
	uint64_t budget_bytes;
	const char *dir; // holds the socket and the report
	const char *swap_dir;
	const char *socket;
	json_t *report; // set by job_wait, if one was written
};

// Returns the name of the engine under test, which TEST_ENGINE gives.
const char *job_engine(void);
bool engine_is_file(void);

// Returns false for the file engine on the host. Its peak depends on how late its watchdog is, and
// so on the host's load. The model container's clock ignores that load: see tests/guest/peaks.sh.
bool peaks_are_repeatable(void);

// Skips the test if the engine under test cannot run here.
void require_engine(void);

// Skips the test on the file engine. Also works as a Criterion `.init`.
void only_on_userfaultfd(void);

// Skips the test on the userfaultfd engine. Also works as a Criterion `.init`.
void only_on_file(void);

// Skips the test unless TEST_LONG is set.
void require_long_run(void);

// Starts a job, or skips the test if the engine cannot run. Half of all jobs, chosen by name, run
// without CAP_SYS_PTRACE; TEST_PTRACE=keep or drop makes that none or all.
struct job job_start(struct job_plan plan);

// Waits for the job to end, reads its report, and checks that its swap folder is empty.
void job_wait(struct job *job);

// Calls job_wait, and checks that the job has exited with 0 and has evicted pages.
void job_finish(struct job *job);

// Calls job_start and job_finish.
struct job job_run(struct job_plan plan);

// Returns the figure `key` of a running job, or of the report of one that has ended.
uint64_t job_count(const struct job *job, const char *key);

// Returns how many pages went to the compressed tier or the disk.
uint64_t job_evicted(const struct job *job);

// Waits until the figure `key` of a running job is from `least` to `most`. Fails the test if that
// takes over 20 seconds.
void job_await(struct job *job, const char *key, uint64_t least, uint64_t most);

// Waits until the job has printed WORD=NUMBER, and returns the number, which must be above 0.
pid_t job_await_number(struct job *job, const char *word);

// Returns the plan of a job that runs scripted.c. `steps` has its arguments, with spaces between.
struct job_plan scripted_plan(unsigned budget_mib, const char *steps);

// Ends the step `pause` or `spin` of a scripted program.
void scripted_resume(pid_t program);

// Returns a `field` of /proc/PID/status that is in kB, such as "VmRSS", in bytes. Returns 0 if the
// process is gone.
uint64_t status_bytes(pid_t pid, const char *field);

// Returns the path in /proc of any thread's descriptor for a file whose path begins with `prefix`.
// That is how a test reaches the pager's files, since the pager has its own table of descriptors.
char *job_find_descriptor(const char *prefix);

// Opens the job's swap file, which must exist.
int job_open_swap_file(const struct job *job);

// Returns how much of the file `fd` is in the page cache.
size_t file_cached_bytes(int fd);

// Returns the documented bound on managed memory: the budget, or on the file engine 1.25 times
// that.
uint64_t job_most_managed_bytes(const struct job *job);

// Fails the test if any one process of an ended job was ever larger than job_most_managed_bytes +
// `allowance_bytes`. Checks nothing if TEST_SANITIZED is set.
void job_expect_peak_within(const struct job *job, uint64_t allowance_bytes);

// Calls job_expect_peak_within with ALLOWANCE_BYTES.
void job_expect_budget_held(const struct job *job);

#endif
