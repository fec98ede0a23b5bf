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

#define CASE(name, traits)                                                                         \
	static void name(void);                                                                    \
	__attribute__((used, section("cases"))) static const struct test_case *const name##_case = \
		&(const struct test_case){#name, name, traits};                                    \
	static void name(void)

#define COUNT(array) (sizeof(array) / sizeof *(array))

// The budget that the running case is sized for, and a size of which several fit in any budget.
extern size_t budget;
#define PART MIB

// For a case that does not return.
void pass(void);
_Noreturn void skip(const char *reason);

// Writes and checks several budgets of other memory, which pushes all older memory out of RAM.
void churn(void);

// Churns and, under Mosaic, makes sure that this range really left.
void evict(const void *start, size_t bytes);

// A new mapping that holds `seed`, and has left RAM.
char *evicted(size_t bytes, uint64_t seed);

// Between these two, another thread churns; the third counts its rounds.
void pressure_start(void);
void pressure_stop(void);
unsigned pressure_rounds(void);

bool under_mosaic(void);
bool on_file_engine(void);

// For what docs/engines.md lists as beyond that engine.
void skip_on_file_engine(const char *reason);
size_t resident_pages(const void *start, size_t bytes);

// Whether an access raises SIGSEGV.
bool read_traps(const void *at);
bool write_traps(void *at);

// As kill(), but the -1 of a failed fork fails the case, where it would signal every process.
int signal_child(pid_t child, int number);

// Waits for a child, which must exit with 0.
void reap(pid_t child);

// In a child, exits with 0. In its parent, reaps it.
void rejoin(pid_t child);

pthread_t start_thread(void *(*run)(void *), void *argument);
pthread_t start_thread_on(void *stack, size_t bytes, void *(*run)(void *), void *argument);
void *join_thread(pthread_t thread);

// Runs a function on a stack from malloc.
void run_as_coroutine(void (*run)(void));

// Becomes the user nobody, or skips the case.
void drop_root(void);

// A function as Python's ctypes finds it, or a library that was opened with RTLD_DEEPBIND.
#define IN_GLIBC(name) ((__typeof__(&(name)))dlsym(dlopen("libc.so.6", RTLD_NOW), #name))

// The path of a file in the program's own folder.
const char *beside_program(const char *name);

// A nameless file on disk.
int temporary_file(int flags);

// One process waits until another lets it go on.
struct sync_pipe {
	int ends[2];
};
struct sync_pipe sync_pipe_new(void);
void sync_pipe_post(struct sync_pipe channel);
void sync_pipe_wait(struct sync_pipe channel);

#endif
