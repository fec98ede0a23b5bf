// Answers requests about a pool, one for each connection, without ever blocking on a client.
#ifndef HOST_SERVER_H
#define HOST_SERVER_H

#include "host/request.h"
#include "share/share.h"

struct server {
	struct share *share;
	int listeners[PROTOCOLS];	// the caller sets them: non-blocking, or -1
	struct connection *connections; // mapped when the first client comes
};

// Starts with no listeners. `share` must be attached before the first step.
void server_init(struct server *server, struct share *share);

// Closes the listeners and every connection.
void server_finish(struct server *server);

// Sleeps until a client or `fd` is ready, for at most `timeout_ms`, and serves the clients that
// are. Returns whether `fd`, which may be -1, is readable.
bool server_step(struct server *server, int fd, int timeout_ms);

#endif
