// The parser of what a client sends. It makes no system calls.
#ifndef HOST_REQUEST_H
#define HOST_REQUEST_H

#include "share/budget.h"

#include <stdbool.h>
#include <stddef.h>

enum protocol { PROTOCOL_LINE, PROTOCOL_HTTP, PROTOCOLS };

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
	REQUEST_TOO_SLOW,
	REQUEST_FORBIDDEN,
};

// `bytes` is all that has come, and `ended` says that no more will. The answer is never
// REQUEST_INCOMPLETE once it has ended or has the protocol's most bytes.
enum request request_parse(enum protocol protocol, const char *bytes, size_t length, bool ended);

// What a REQUEST_RESIZE asks for.
struct share_budget request_budget(const char *bytes, size_t length);

#endif
