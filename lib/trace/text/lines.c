#include "trace/text/lines.h"

#include <ctype.h>
#include <string.h>

#define UTF8_MARK "\xef\xbb\xbf"
#define UTF8_SPACE "\xc2\xa0"

enum { UTF16_MARK = 0xfeff, UTF16_SPACE = 0xa0 };

// Without a mark, UTF-16 shows in the zero half of each ASCII character.
static enum lines_encoding encoding_of(const uint8_t *start, size_t count)
{
	if (count >= 2 && (start[0] | start[1] << 8) == UTF16_MARK)
		return LINES_UTF16_LE;
	if (count >= 2 && (start[0] << 8 | start[1]) == UTF16_MARK)
		return LINES_UTF16_BE;
	if (count >= 4 && start[0] && !start[1] && start[2] && !start[3])
		return LINES_UTF16_LE;
	if (count >= 4 && !start[0] && start[1] && !start[2] && start[3])
		return LINES_UTF16_BE;
	return LINES_UTF8;
}

void lines_init(struct lines *lines, const uint8_t *start, size_t count)
{
	*lines = (struct lines){.encoding = encoding_of(start, count)};
}

// Takes one byte of UTF-16. If `*byte` completes a character, replaces it with that character in
// ASCII and returns true. Only comments and titles go beyond ASCII, so any other character becomes
// a '?'.
static bool narrow_utf16(struct lines *lines, uint8_t *byte)
{
	lines->has_half = !lines->has_half;
	if (lines->has_half) {
		lines->half = *byte;
		return false;
	}
	int unit = lines->encoding == LINES_UTF16_LE ? *byte << 8 | lines->half
						     : lines->half << 8 | *byte;
	*byte = (uint8_t)(isascii(unit) ? unit : unit == UTF16_SPACE ? ' ' : '?');
	return unit != UTF16_MARK;
}

// Removes a terminal's colours, and makes plain blanks of no-break spaces.
static void strip_formatting(char *text)
{
	char *to = strpbrk(text, "\033\xc2");
	if (!to)
		return;
	for (const char *from = to; *from;) {
		bool escapes = from[0] == '\033' && from[1] == '[';
		const char *last = escapes ? from + 2 + strspn(from + 2, "0123456789;") : from;
		if (escapes && *last == 'm') {
			from = last + 1;
		} else if (!strncmp(from, UTF8_SPACE, strlen(UTF8_SPACE))) {
			*to++ = ' ';
			from += strlen(UTF8_SPACE);
		} else {
			*to++ = *from++;
		}
	}
	*to = 0;
}

static void end_line(struct lines *lines, struct line *line)
{
	lines->text[lines->length] = 0;
	strip_formatting(lines->text);
	*line = (struct line){lines->text, ++lines->done, lines->cut};
	// Any line may start with a byte-order mark, where files were joined.
	while (!strncmp(line->text, UTF8_MARK, strlen(UTF8_MARK)))
		line->text += strlen(UTF8_MARK);
	lines->length = 0;
	lines->cut = false;
}

// In the second half of the buffer a run of blanks takes one byte, so blanks alone never fill it.
static void add(struct lines *lines, uint8_t byte)
{
	if (lines->length >= TEXT_LINE_BYTES / 2 && isblank(byte) &&
	    isblank((uint8_t)lines->text[lines->length - 1]))
		return;
	if (lines->length + 1 < TEXT_LINE_BYTES)
		lines->text[lines->length++] = (char)(byte ?: '?');
	else
		lines->cut = true;
}

// The fast path: copies bytes up to the next control character, and returns the first that was not
// copied.
static const uint8_t *add_plain(struct lines *lines, const uint8_t *bytes, const uint8_t *end)
{
	const size_t room =
		lines->length < TEXT_LINE_BYTES / 2 ? TEXT_LINE_BYTES / 2 - lines->length : 0;
	const size_t most = (size_t)(end - bytes) < room ? (size_t)(end - bytes) : room;
	char *to = lines->text + lines->length;
	size_t count = 0;
	for (; count < most && bytes[count] > '\r'; count++)
		to[count] = (char)bytes[count];
	lines->length += count;
	return bytes + count;
}

bool lines_next(struct lines *lines, const uint8_t **bytes, const uint8_t *end, struct line *line)
{
	while (*bytes < end) {
		uint8_t byte = *(*bytes)++;
		if (lines->encoding != LINES_UTF8 && !narrow_utf16(lines, &byte))
			continue;
		bool after_return = lines->after_return;
		lines->after_return = byte == '\r';
		if (byte == '\r' || (byte == '\n' && !after_return)) {
			end_line(lines, line);
			return true;
		}
		if (byte != '\n')
			add(lines, byte);
		if (lines->encoding == LINES_UTF8)
			*bytes = add_plain(lines, *bytes, end);
	}
	return false;
}

bool lines_rest(struct lines *lines, struct line *line)
{
	end_line(lines, line);
	return !lines->has_half;
}
