// The client's side of a host's Unix socket. On failure these return false and fill `problem`.
#ifndef HOST_CLIENT_H
#define HOST_CLIENT_H

#include "host/problem.h"
#include "share/share.h"
#include "stats/text.h"

// Sends `command`, one line without its newline, to the socket at `path`, and appends the reply to
// `answer`. A reply that is an error counts as a failure.
bool client_ask(const char *path, const char *command, struct text *answer,
		struct problem *problem);

// Joins the pool of the host at `path` as a new job, and attaches `share` to it. The host must be
// the same user. Waits a few seconds for a host that is still starting.
bool client_join(const char *path, struct share *share, struct problem *problem);

#endif
