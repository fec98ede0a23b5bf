// Background processes that outlast a job and clean up after it, however it ends.
//
// Each is a daemonized copy of the caller, in a session of its own, and is not the caller's child.
// Each function returns only in the caller, with 0 or a negative errno.
#ifndef HOST_DETACH_H
#define HOST_DETACH_H

#include "host/host.h"

// Starts a *keeper*: the host of a job that has no `mosaic run`. The keeper takes over `host`, and
// serves until the caller and every other user of the pool have ended. If the caller ends and
// leaves the file `report` empty, the keeper writes it; `report` may be NULL.
//
// The caller keeps only `host->share`, gets no SIGCHLD, and runs no atfork handler. Its memory must
// not be managed yet.
int detach_keeper(struct host *host, const char *report);

// Starts a *sweeper*, which removes the socket at `path` once the caller has ended.
int detach_sweeper(const char *path);

#endif
