// The asking side of a host's socket.
#ifndef HOST_CLIENT_H
#define HOST_CLIENT_H

#include "host/problem.h"
#include "share/share.h"
#include "stats/text.h"

// Sends one command and appends the answer. A refusal is a problem.
bool client_ask(const char *path, const char *command, struct text *answer,
		struct problem *problem);

// Attaches to the pool of the host at `path`, who must be the same user. Waits a few seconds for
// one that is still starting.
bool client_join(const char *path, struct share *share, struct problem *problem);

#endif
