// A command under `mosaic run`, with a swap folder, a socket and a report of its own.
#ifndef PAGER_JOB_H
#define PAGER_JOB_H

#include "support/support.h"

#define CASES_DIR BUILD_DIR "/tests/cases"
#define SCRIPTED_PATH BUILD_DIR "/tests/pager/scripted"
#define INJECT_PATH BUILD_DIR "/tests/pager/inject"
#define INJECT(...) ARGS((INJECT_PATH), __VA_ARGS__, "--")
#define PAGE_BYTES 4096

// What the shim, the pager's own tables and a program's unmanaged memory may add to the budget.
#define ALLOWANCE_BYTES (16 * MIB)

struct job_plan {
	unsigned budget_mib;
	struct command command;
	const char *const *options; // more options of `mosaic run`
	const char *const *wrapper; // a command that runs `mosaic run`
	const char *name;	    // chooses the privileges; the test's name if NULL
};

struct job {
	struct process process;
	uint64_t budget_bytes;
	const char *dir; // holds the socket and the report
	const char *swap_dir;
	const char *socket;
	json_t *report; // set by job_wait, if one was written
};

// The engine under test, which TEST_ENGINE names.
const char *job_engine(void);
bool engine_is_file(void);

// The file engine's peak depends on how late its watchdog is, and so on the host's load. The model
// container's clock ignores that load, and tests/guest/peaks.sh checks the peak there.
bool peaks_are_repeatable(void);

// Skips the test if that engine cannot run here.
void require_engine(void);

// For tests of what only one engine has. They also work as a Criterion `.init`.
void only_on_userfaultfd(void);
void only_on_file(void);

// Half of all jobs, chosen by name, run without CAP_SYS_PTRACE. TEST_PTRACE=keep or drop makes that
// none or all. Skips the test if the engine cannot run.
struct job job_start(struct job_plan plan);

// Also checks that the swap folder is empty.
void job_wait(struct job *job);

// Waits for a job that must exit with 0 and have written pages to its swap file.
void job_finish(struct job *job);
struct job job_run(struct job_plan plan);

// A figure of a running job, or of the report of one that has ended.
uint64_t job_count(const struct job *job, const char *key);

// How many pages went to the compressed tier or the disk.
uint64_t job_evicted(const struct job *job);

// Waits until a figure of a running job lies within these bounds.
void job_await(struct job *job, const char *key, uint64_t least, uint64_t most);

// A job of one scripted program, whose steps are given in one string: see scripted.c.
struct job_plan scripted_plan(unsigned budget_mib, const char *steps);

// Waits until the job has printed WORD=NUMBER, and returns the number.
pid_t job_await_number(struct job *job, const char *word);

// Ends a scripted program's pause or spin.
void scripted_resume(pid_t program);

// A line of /proc/PID/status that is in kB, such as "VmRSS", as bytes. 0 if the process is gone.
uint64_t status_bytes(pid_t pid, const char *field);

// The path in /proc of the pager's descriptor for a file whose name begins so. The pager has a
// table of descriptors of its own, and is seldom a thread of the program.
char *job_find_descriptor(const char *prefix);

// The swap file of a job that has one.
int job_open_swap_file(const struct job *job);
size_t file_cached_bytes(int fd);

// Skips the test unless TEST_LONG is set.
void require_long_run(void);

// The budget, and on the file engine a quarter more.
uint64_t job_most_managed_bytes(const struct job *job);

// Fails the test if any one process was ever larger than job_most_managed_bytes +
// `allowance_bytes`.
void job_expect_peak_within(const struct job *job, uint64_t allowance_bytes);

// Calls job_expect_peak_within with ALLOWANCE_BYTES.
void job_expect_budget_held(const struct job *job);

#endif
