#include "host/request.h"

#include <string.h>

struct span {
	const char *at;
	size_t length;
};

static bool is_blank(char byte)
{
	return byte == ' ' || byte == '\t' || byte == '\r';
}

static struct span next_word(struct span *rest)
{
	for (; rest->length && is_blank(*rest->at); rest->length--)
		rest->at++;
	struct span word = {rest->at, 0};
	while (word.length < rest->length && !is_blank(word.at[word.length]))
		word.length++;
	rest->at += word.length;
	rest->length -= word.length;
	return word;
}

static struct span up_to(struct span span, char end)
{
	const char *found = memchr(span.at, end, span.length);
	return (struct span){span.at, found ? (size_t)(found - span.at) : span.length};
}

// `lower` is in lower case. The program's locale has no say.
static bool is(struct span word, const char *lower)
{
	if (word.length != strlen(lower))
		return false;
	for (size_t i = 0; i < word.length; i++) {
		char byte = word.at[i];
		if ((byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte) != lower[i])
			return false;
	}
	return true;
}

static enum request parse_line(struct span input, bool ended)
{
	struct span line = up_to(input, '\n');
	if (line.length >= REQUEST_LINE_BYTES)
		return REQUEST_TOO_LONG;
	if (line.length == input.length && !ended)
		return REQUEST_INCOMPLETE;
	struct span command = next_word(&line);
	if (next_word(&line).length)
		return REQUEST_UNKNOWN;
	if (is(command, "stats"))
		return REQUEST_STATS;
	if (is(command, "metrics"))
		return REQUEST_METRICS;
	return is(command, "join") ? REQUEST_JOIN : REQUEST_UNKNOWN;
}

static enum request parse_http(struct span input, bool ended)
{
	if (input.length > REQUEST_HTTP_BYTES)
		input.length = REQUEST_HTTP_BYTES;
	if (!memmem(input.at, input.length, "\n\r\n", 3) &&
	    !memmem(input.at, input.length, "\n\n", 2)) {
		if (input.length == REQUEST_HTTP_BYTES)
			return REQUEST_TOO_LONG;
		return ended ? REQUEST_MALFORMED : REQUEST_INCOMPLETE;
	}
	struct span line = up_to(input, '\n');
	struct span method = next_word(&line);
	struct span path = up_to(next_word(&line), '?');
	struct span version = next_word(&line);
	if (!(is(version, "http/1.0") || is(version, "http/1.1")) || next_word(&line).length)
		return REQUEST_MALFORMED;
	if (!is(method, "get") && !is(method, "head"))
		return REQUEST_BAD_METHOD;
	if (!is(path, "/metrics"))
		return REQUEST_UNKNOWN;
	return is(method, "get") ? REQUEST_METRICS : REQUEST_METRICS_HEAD;
}

enum request request_parse(enum protocol protocol, const char *bytes, size_t length, bool ended)
{
	struct span input = {bytes, length};
	return protocol == PROTOCOL_HTTP ? parse_http(input, ended) : parse_line(input, ended);
}
