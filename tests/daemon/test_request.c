#include "host/request.h"
#include "support/support.h"

#include <string.h>

Test(request, each_is_told_apart)
{
	const struct {
		const char *bytes;
		enum protocol protocol;
		enum request so_far, at_end;
	} cases[] = {
		{"stats\n", PROTOCOL_LINE, REQUEST_STATS, REQUEST_STATS},
		{" STATS \r\nrest", PROTOCOL_LINE, REQUEST_STATS, REQUEST_STATS},
		{"join", PROTOCOL_LINE, REQUEST_INCOMPLETE, REQUEST_JOIN},
		{"stats now\n", PROTOCOL_LINE, REQUEST_UNKNOWN, REQUEST_UNKNOWN},
		{"", PROTOCOL_LINE, REQUEST_INCOMPLETE, REQUEST_UNKNOWN},
		{text_format("%256s", ""), PROTOCOL_LINE, REQUEST_TOO_LONG, REQUEST_TOO_LONG},
		{"GET /metrics?a HTTP/1.1\r\nA: b\r\n\r\n", PROTOCOL_HTTP, REQUEST_METRICS,
		 REQUEST_METRICS},
		{"HEAD /metrics HTTP/1.0\n\n", PROTOCOL_HTTP, REQUEST_METRICS_HEAD,
		 REQUEST_METRICS_HEAD},
		{"GET /metrics HTTP/1.1\r\n", PROTOCOL_HTTP, REQUEST_INCOMPLETE, REQUEST_MALFORMED},
		{"GET /join HTTP/1.1\n\n", PROTOCOL_HTTP, REQUEST_UNKNOWN, REQUEST_UNKNOWN},
		{"PUT /metrics HTTP/1.1\n\n", PROTOCOL_HTTP, REQUEST_BAD_METHOD,
		 REQUEST_BAD_METHOD},
		{"join\n\n", PROTOCOL_HTTP, REQUEST_MALFORMED, REQUEST_MALFORMED},
		{text_format("%8192s", ""), PROTOCOL_HTTP, REQUEST_TOO_LONG, REQUEST_TOO_LONG},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		for (int ended = 0; ended < 2; ended++)
			cr_expect_eq(request_parse(cases[i].protocol, cases[i].bytes,
						   strlen(cases[i].bytes), ended),
				     ended ? cases[i].at_end : cases[i].so_far, "case %zu", i);
	}
}
