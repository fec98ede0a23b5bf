// Parses what a client sends to a host. It makes no system calls.
#ifndef HOST_REQUEST_H
#define HOST_REQUEST_H

#include "share/budget.h"

#include <stdbool.h>
#include <stddef.h>

enum protocol {
	PROTOCOL_LINE, // one line, on the Unix socket
	PROTOCOL_HTTP, // GET /metrics, on mosaicd's TCP port
	PROTOCOLS,
};

// The longest request of each protocol.
enum { REQUEST_LINE_BYTES = 256, REQUEST_HTTP_BYTES = 8192 };

enum request {
	REQUEST_INCOMPLETE,
	REQUEST_STATS,
	REQUEST_METRICS,
	REQUEST_METRICS_HEAD,
	REQUEST_JOIN,
	REQUEST_RESIZE,
	// The rest are refusals.
	REQUEST_UNKNOWN,
	REQUEST_MALFORMED,
	REQUEST_BAD_SIZE,
	REQUEST_BAD_METHOD,
	REQUEST_TOO_LONG,
	REQUEST_TOO_SLOW,  // decided by the server, not the parser
	REQUEST_FORBIDDEN, // decided by the server, not the parser
};

// Classifies `bytes`, which is all that the client has sent so far. `ended` says that no more will
// come. The result is never REQUEST_INCOMPLETE if `ended`, or if `length` has reached the
// protocol's limit.
enum request request_parse(enum protocol protocol, const char *bytes, size_t length, bool ended);

// Returns the budget that `bytes` asks for. request_parse() must have called it REQUEST_RESIZE.
struct share_budget request_budget(const char *bytes, size_t length);

#endif
