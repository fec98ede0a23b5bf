// The TCP listener for Prometheus. lib/host answers its requests.
#ifndef DAEMON_HTTP_H
#define DAEMON_HTTP_H

#include "host/problem.h"

#include <netinet/in.h>

struct http_address {
	union {
		struct sockaddr any;
		struct sockaddr_in v4;
		struct sockaddr_in6 v6;
	};
	socklen_t length;
};

// Parses PORT, :PORT or localhost:PORT, which mean 127.0.0.1, or IPV4:PORT or [IPV6]:PORT. No name
// is looked up. On failure returns false and fills `problem`.
bool http_parse_address(struct http_address *address, const char *text, struct problem *problem);

enum { HTTP_URL_BYTES = 96 };

// Listens at the address `text`, where port 0 means any free one, and writes the URL of the metrics
// to `url`. Returns a non-blocking listener, or fills `problem` and returns -1.
int http_listen(const char *text, char url[HTTP_URL_BYTES], struct problem *problem);

#endif
