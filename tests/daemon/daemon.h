// Starts and stops a mosaicd for a test.
#ifndef DAEMON_DAEMON_H
#define DAEMON_DAEMON_H

#include "cli/fixture.h"

#define SOCKET_PATH scratch_path("socket")
#define JOIN MOSAIC_PATH, "run", "--join", SOCKET_PATH

// Starts a mosaicd with the budget `memory`, and returns once it is ready at SOCKET_PATH. `flag` is
// one more argument, or NULL.
struct process daemon_start(const char *memory, const char *flag);

// Sends SIGTERM, and expects the daemon to end with status 0 and its socket to be gone.
void daemon_stop(struct process *daemon);

#endif
