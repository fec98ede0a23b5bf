// Processes that outlast a job, so that nothing of it stays behind however it ends.
//
// Each is a copy of the caller in a session of its own, with none of the caller's descriptors. The
// caller is left with no child. Both return 0 or a negative
// errno.
#ifndef HOST_DETACH_H
#define HOST_DETACH_H

#include "host/host.h"

// Hands `host` to a keeper, which serves until the caller and every other user of the pool have
// ended, and writes `report`, unless that is NULL, if the caller did not. The caller keeps only
// `host->share`, gets no SIGCHLD, and runs no atfork handler. Its memory must not be managed yet.
int detach_keeper(struct host *host, const char *report);

// Removes the socket at `path` once the caller has ended.
int detach_sweeper(const char *path);

#endif
