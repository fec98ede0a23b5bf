// What the tests of mosaic and mosaicd share.
#ifndef CLI_FIXTURE_H
#define CLI_FIXTURE_H

#include "support/support.h"

#define SUBJECT_PATH (BUILD_DIR "/tests/cli/subject")
#define STATIC_SUBJECT_PATH (BUILD_DIR "/tests/cli/static-subject")
#define PRELOAD ("LD_PRELOAD=" BUILD_DIR "/lib/shim/libmosaic-preload.so")

#define START(...) process_start((struct command){.argv = ARGS(__VA_ARGS__)})
#define AS_NOBODY "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"

// Waits until `condition` is true. Fails the test if that takes over 20 seconds.
#define EVENTUALLY(condition)                                                                      \
	for (int tries_ = 0; !(condition); pause_briefly())                                        \
	cr_assert_lt(tries_++, 1000, "never became true: %s", #condition)

void pause_briefly(void);

// Expects status 0 and `text` in the standard output. Returns `process`.
struct process expect_success(struct process process, const char *text);

// Expects `status`, and `text` in the standard error.
void expect_failure(struct process process, int status, const char *text);

// Waits until `subject hold` has filled its memory, and returns its pid.
pid_t await_filled(struct process *process);

// Has `subject hold` check its memory and end, and expects that memory to be right.
void finish_subject(struct process *process);

// Returns a folder that every user can write, with copies of cli/mosaic and its shim.
char *public_copy(void);

// Expects `promtool check metrics` to accept `text`.
void expect_valid_metrics(const char *text);

#endif
