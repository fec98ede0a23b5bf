#include "host/request.h"

#include <string.h>

struct slice {
	const char *at;
	size_t length;
};

static bool is_blank(char byte)
{
	return byte == ' ' || byte == '\t' || byte == '\r';
}

static struct slice next_word(struct slice *rest)
{
	for (; rest->length && is_blank(*rest->at); rest->length--)
		rest->at++;
	struct slice word = {rest->at, 0};
	while (word.length < rest->length && !is_blank(word.at[word.length]))
		word.length++;
	rest->at += word.length;
	rest->length -= word.length;
	return word;
}

static struct slice up_to(struct slice slice, char end)
{
	const char *found = memchr(slice.at, end, slice.length);
	return (struct slice){slice.at, found ? (size_t)(found - slice.at) : slice.length};
}

// `lower` is in lower case. The program's locale has no say.
static bool word_is(struct slice word, const char *lower)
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

// "auto", or a whole number with one of K, M, G and T or none. Anything else gives zeros.
static struct share_budget parse_budget(struct slice rest)
{
	enum { MAX_SIZE_DIGITS = 18 };
	static const char *const units[] = {"", "k", "m", "g", "t"};
	struct slice word = next_word(&rest);
	if (next_word(&rest).length)
		return (struct share_budget){0};
	if (word_is(word, "auto"))
		return (struct share_budget){.automatic = true};

	uint64_t number = 0;
	for (int digits = 0;
	     digits < MAX_SIZE_DIGITS && word.length && *word.at >= '0' && *word.at <= '9';
	     digits++, word.length--)
		number = 10 * number + (uint64_t)(*word.at++ - '0');
	for (unsigned unit = 0; unit < sizeof units / sizeof *units; unit++) {
		if (word_is(word, units[unit]) && number <= (uint64_t)INT64_MAX >> 10 * unit)
			return (struct share_budget){.bytes = number << 10 * unit};
	}
	return (struct share_budget){0};
}

struct share_budget request_budget(const char *bytes, size_t length)
{
	struct slice line = up_to((struct slice){bytes, length}, '\n');
	next_word(&line);
	return parse_budget(line);
}

static enum request parse_line(struct slice input, bool ended)
{
	struct slice line = up_to(input, '\n');
	if (line.length >= REQUEST_LINE_BYTES)
		return REQUEST_TOO_LONG;
	if (line.length == input.length && !ended)
		return REQUEST_INCOMPLETE;
	struct slice command = next_word(&line);
	if (word_is(command, "resize"))
		return budget_word(parse_budget(line)) ? REQUEST_RESIZE : REQUEST_BAD_SIZE;
	if (next_word(&line).length)
		return REQUEST_UNKNOWN;
	if (word_is(command, "stats"))
		return REQUEST_STATS;
	if (word_is(command, "metrics"))
		return REQUEST_METRICS;
	return word_is(command, "join") ? REQUEST_JOIN : REQUEST_UNKNOWN;
}

static enum request parse_http(struct slice input, bool ended)
{
	if (input.length > REQUEST_HTTP_BYTES)
		input.length = REQUEST_HTTP_BYTES;
	if (!memmem(input.at, input.length, "\n\r\n", 3) &&
	    !memmem(input.at, input.length, "\n\n", 2)) {
		if (input.length == REQUEST_HTTP_BYTES)
			return REQUEST_TOO_LONG;
		return ended ? REQUEST_MALFORMED : REQUEST_INCOMPLETE;
	}
	struct slice line = up_to(input, '\n');
	struct slice method = next_word(&line);
	struct slice path = up_to(next_word(&line), '?');
	struct slice version = next_word(&line);
	if (!(word_is(version, "http/1.0") || word_is(version, "http/1.1")) ||
	    next_word(&line).length)
		return REQUEST_MALFORMED;
	if (!word_is(method, "get") && !word_is(method, "head"))
		return REQUEST_BAD_METHOD;
	if (!word_is(path, "/metrics"))
		return REQUEST_UNKNOWN;
	return word_is(method, "get") ? REQUEST_METRICS : REQUEST_METRICS_HEAD;
}

enum request request_parse(enum protocol protocol, const char *bytes, size_t length, bool ended)
{
	struct slice input = {bytes, length};
	return protocol == PROTOCOL_HTTP ? parse_http(input, ended) : parse_line(input, ended);
}
