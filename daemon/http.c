#include "http.h"

#include "os/sys.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool parse(struct http_address *address, const char *text)
{
	const char *colon = strrchr(text, ':');
	const char *digits = colon ? colon + 1 : text;
	size_t length = colon ? (size_t)(colon - text) : 0;
	unsigned long port = strtoul(digits, NULL, 10);
	char host[INET6_ADDRSTRLEN + 2];
	if (!*digits || digits[strspn(digits, "0123456789")] || port > UINT16_MAX ||
	    length >= sizeof host)
		return false;
	*(char *)mempcpy(host, text, length) = '\0';

	if (length > 2 && host[0] == '[' && host[length - 1] == ']') {
		host[length - 1] = '\0';
		*address = (struct http_address){
			.v6 = {.sin6_family = AF_INET6, .sin6_port = htons((uint16_t)port)},
			.length = sizeof address->v6,
		};
		return inet_pton(AF_INET6, host + 1, &address->v6.sin6_addr) == 1;
	}
	*address = (struct http_address){
		.v4 = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)},
		.length = sizeof address->v4,
	};
	bool loopback = !length || strcasecmp(host, "localhost") == 0;
	return inet_pton(AF_INET, loopback ? "127.0.0.1" : host, &address->v4.sin_addr) == 1;
}

bool http_parse_address(struct http_address *address, const char *text, struct problem *problem)
{
	return parse(address, text) || problem_set(problem,
						   "http: '%s' is not a port or an address\n"
						   "Write it as 9464, 0.0.0.0:9464 or [::1]:9464.",
						   text);
}

static void describe(const struct http_address *address, char url[HTTP_URL_BYTES])
{
	char host[INET6_ADDRSTRLEN] = "";
	if (address->any.sa_family == AF_INET6)
		snprintf(url, HTTP_URL_BYTES, "http://[%s]:%u/metrics",
			 inet_ntop(AF_INET6, &address->v6.sin6_addr, host, sizeof host),
			 ntohs(address->v6.sin6_port));
	else
		snprintf(url, HTTP_URL_BYTES, "http://%s:%u/metrics",
			 inet_ntop(AF_INET, &address->v4.sin_addr, host, sizeof host),
			 ntohs(address->v4.sin_port));
}

int http_listen(const char *text, char url[HTTP_URL_BYTES], struct problem *problem)
{
	struct http_address address = {0};
	if (!http_parse_address(&address, text, problem))
		return -1;
	int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) ||
	    bind(fd, &address.any, address.length) || listen(fd, SOMAXCONN) ||
	    getsockname(fd, &address.any, &address.length)) {
		problem_set(problem, "cannot serve HTTP on %s: %s\nGive another port or address.",
			    text, error_text(errno));
		os_close(fd);
		return -1;
	}
	describe(&address, url);
	return fd;
}
