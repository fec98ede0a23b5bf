// Cuts UTF-8 or UTF-16 text into lines, at LF, CRLF or CR.
#ifndef TRACE_TEXT_LINES_H
#define TRACE_TEXT_LINES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A line is truncated to fit a buffer of this size.
enum { TEXT_LINE_BYTES = 16384 };

enum lines_encoding { LINES_UTF8, LINES_UTF16_LE, LINES_UTF16_BE };

struct line {
	const char *text; // NUL-terminated; a NUL in the input has become a '?'
	uint64_t number;  // from 1
	bool cut;	  // the line was truncated
};

// The fields are private.
struct lines {
	enum lines_encoding encoding;
	uint8_t half; // the first byte of a UTF-16 unit
	bool has_half;
	bool after_return; // the last character was a CR
	bool cut;
	uint64_t done; // lines returned so far
	size_t length; // of the partial line in `text`
	char text[TEXT_LINE_BYTES];
};

// Starts splitting a text, and detects its encoding from `start`, its first `count` bytes. Does not
// consume `start`.
void lines_init(struct lines *lines, const uint8_t *start, size_t count);

// Consumes the input [*bytes, end) up to the next line break, and advances `*bytes`. Returns true
// and fills in `line`, which is valid until the next call, or buffers a partial line and returns
// false. Terminal colours and byte-order marks are removed.
bool lines_next(struct lines *lines, const uint8_t **bytes, const uint8_t *end, struct line *line);

// Fills in `line` with the text after the last line break, at the end of the input. Returns false
// if the input ends inside a UTF-16 unit.
bool lines_rest(struct lines *lines, struct line *line);

#endif
