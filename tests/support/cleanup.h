// A process that cleans up after a test, however the test ends.
#ifndef SUPPORT_CLEANUP_H
#define SUPPORT_CLEANUP_H

#include <sys/types.h>

// Starts a child that leads a new process group, ignores what signals it can, and calls `clean_up`
// once the calling process is gone. Returns its pid.
pid_t start_cleanup_process(void (*clean_up)(const char *subject), const char *subject);

#endif
