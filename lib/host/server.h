// Answers requests about a pool, one a connection, without ever blocking on a client.
#ifndef HOST_SERVER_H
#define HOST_SERVER_H

#include "host/request.h"
#include "share/share.h"

struct server {
	struct share *share;
	int listeners[PROTOCOLS]; // non-blocking, or -1; the server closes them
	struct connection *connections;
};

void server_init(struct server *server, struct share *share);
void server_finish(struct server *server);

// Waits up to `timeout_ms` for anything to happen and serves it. Returns whether `fd`, which may be
// -1, is readable.
bool server_step(struct server *server, int fd, int timeout_ms);

#endif
