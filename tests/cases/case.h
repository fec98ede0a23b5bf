// Self-checking cases of what programs expect of Linux. Each behaves the same with and without a
// pager, and passes by printing "ok" and exiting with 0.
#ifndef CASES_CASE_H
#define CASES_CASE_H

#include "cases/calls.h"
#include "cases/data.h"
#include "cases/traits.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

struct test_case {
	const char *name;
	void (*run)(void);
	unsigned traits;
};

// Defines a case. `traits` is a set of enum case_trait.
#define CASE(name, traits)                                                                         \
	static void name(void);                                                                    \
	__attribute__((used, section("cases"))) static const struct test_case *const name##_case = \
		&(const struct test_case){#name, name, traits};                                    \
	static void name(void)

#define COUNT(array) (sizeof(array) / sizeof *(array))

// The budget that the running case is sized for, in bytes.
extern size_t budget;

// A size of which several fit in any budget.
#define PART MIB

// Prints "ok". Only a case that does not return calls this itself.
void pass(void);

// Ends the case because the machine lacks something. The runner accepts that only if the case is
// also skipped without Mosaic.
_Noreturn void skip(const char *reason);

// Ends the case after a call has failed. The case is skipped if errno says that the call is missing
// or denied, or is one of the further arguments. Any other error fails the case.
#define SKIP_IF_UNAVAILABLE(reason, ...)                                                           \
	skip_for_errors(reason, (const int[]){ENOSYS, EPERM, EACCES, ##__VA_ARGS__, 0})
_Noreturn void skip_for_errors(const char *reason, const int *errors);

// Ends the case if the file engine pages it, for a limit that docs/engines.md lists.
void skip_on_file_engine(const char *reason);

// Writes and checks several budgets of other memory, which pushes older memory out of RAM.
void churn(void);

// Churns until seven eighths of the range have left RAM. Fails the case if that takes more than
// four calls of churn. Without Mosaic it churns once.
void evict(const void *start, size_t bytes);

// Returns a new mapping that was filled from `seed` and then evicted.
char *evicted(size_t bytes, uint64_t seed);

// Starts a thread that churns until pressure_stop.
void pressure_start(void);

// Waits for that thread to finish its round and end.
void pressure_stop(void);

// Returns how many times the thread of pressure_start has churned.
unsigned pressure_rounds(void);

bool under_mosaic(void);
bool on_file_engine(void);

// Returns how many pages of the range are in RAM. It asks the kernel, bypassing the shim.
size_t resident_pages(const void *start, size_t bytes);

// Returns whether a read of `at` raises SIGSEGV.
bool read_traps(const void *at);

// Returns whether reading `at` and writing the byte back raises SIGSEGV.
bool write_traps(void *at);

// Calls kill(), but fails the case if `child` is the -1 of a failed fork, which means every
// process.
int signal_child(pid_t child, int number);

// Waits for `child`, which must exit with 0.
void reap(pid_t child);

// Takes the result of a fork. Exits with 0 in the child, and reaps the child in the parent.
void exit_or_reap(pid_t child);

pthread_t start_thread(void *(*run)(void *), void *argument);
pthread_t start_thread_on(void *stack, size_t bytes, void *(*run)(void *), void *argument);
void *join_thread(pthread_t thread);

// Calls `run` on a stack from malloc.
void run_as_coroutine(void (*run)(void));

// Becomes the user nobody. Skips the case if the caller is not root.
void drop_root(void);

// Finds glibc's own function `name`, as Python's ctypes or a library with RTLD_DEEPBIND would.
#define IN_GLIBC(name) ((__typeof__(&(name)))dlsym(dlopen("libc.so.6", RTLD_NOW), #name))

// Returns the path of the file `name` in the program's own folder. The next call overwrites it.
const char *beside_program(const char *name);

// Opens a nameless file on disk for reading and writing, with `flags` added.
int temporary_file(int flags);

// A semaphore that works between threads and across a fork.
struct sync_pipe {
	int ends[2];
};

struct sync_pipe sync_pipe_new(void);

// Lets one call of sync_pipe_wait return, now or later.
void sync_pipe_post(struct sync_pipe channel);

// Waits for one call of sync_pipe_post.
void sync_pipe_wait(struct sync_pipe channel);

#endif
