// Cuts UTF-8 or UTF-16 text into lines, at LF, CRLF or CR.
#ifndef TRACE_TEXT_LINES_H
#define TRACE_TEXT_LINES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TEXT_LINE_BYTES = 16384 };

enum lines_encoding { LINES_UTF8, LINES_UTF16_LE, LINES_UTF16_BE };

struct line {
	const char *text; // terminated; a NUL within it has become a '?'
	uint64_t number;
	bool cut; // it went on beyond TEXT_LINE_BYTES
};

// The fields are private.
struct lines {
	enum lines_encoding encoding;
	uint8_t half; // the first byte of a UTF-16 unit
	bool has_half, after_return, cut;
	uint64_t done;
	size_t length;
	char text[TEXT_LINE_BYTES];
};

// The first bytes of the text tell its encoding.
void lines_init(struct lines *lines, const uint8_t *start, size_t count);

// Takes bytes up to the end of a line, and says whether there was one. The line is good until the
// next call.
bool lines_next(struct lines *lines, const uint8_t **bytes, const uint8_t *end, struct line *line);

// Gives what follows the last line break. False if that ends within a character.
bool lines_rest(struct lines *lines, struct line *line);

#endif
