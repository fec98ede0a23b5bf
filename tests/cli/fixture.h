// What the tests of mosaic and mosaicd share.
#ifndef CLI_FIXTURE_H
#define CLI_FIXTURE_H

#include "support/support.h"

#define SUBJECT_PATH (BUILD_DIR "/tests/cli/subject")
#define STATIC_SUBJECT_PATH (BUILD_DIR "/tests/cli/static-subject")
#define PRELOAD ("LD_PRELOAD=" BUILD_DIR "/lib/shim/libmosaic-preload.so")

#define START(...) process_start((struct command){.argv = ARGS(__VA_ARGS__)})
#define AS_NOBODY "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"

// Fails the test unless the condition comes to hold.
#define EVENTUALLY(condition)                                                                      \
	for (int tries_ = 0; !(condition); pause_briefly())                                        \
	cr_assert_lt(tries_++, 1000, "never came to hold: %s", #condition)

void pause_briefly(void);

// These check the status, and that stdout or stderr has `text`.
struct process expect_success(struct process process, const char *text);
void expect_failure(struct process process, int status, const char *text);

// Waits for `subject hold` to fill its memory, and returns its pid.
pid_t await_holder(struct process *process);

// Lets it check its memory, and expects that to be right.
void finish_holder(struct process *process);

// A folder that every user can write, with copies of mosaic and the shim where it finds them.
char *public_copy(void);

// Passes text to `promtool check metrics`.
void expect_valid_metrics(const char *text);

#endif
