// The result of parsing one line of a text trace, and the type of the parsers.
#ifndef TRACE_TEXT_ROW_H
#define TRACE_TEXT_ROW_H

#include "trace/reader.h"
#include "trace/text/blanks.h"
#include "trace/text/number.h"

enum {
	ROW_MAX_BYTES = 1 << 16, // the largest access accepted: more than any XSAVE area
};

enum row_kind {
	ROW_UNRECOGNISED, // no data access, and no sign that the line is of this format
	ROW_NO_ACCESS, // no data access, but plainly of this format: a fetch, a marker, a heading
	ROW_READ,
	ROW_WRITE,
};

struct row {
	enum row_kind kind;
	bool is_rare; // valid, but seldom found in a real trace of this format
	struct number address;
	uint64_t bytes;	       // the size of the access; 0 if not given
	uint64_t instructions; // how many the line stands for
	struct origin origin;  // the names point into the line
};

// Parses `text`, a line that is not blank or a comment, into the zeroed `row`. Returns NULL, or an
// error message. Even with an error, the kind is ROW_NO_ACCESS if the line is plainly of this
// format.
typedef const char *row_parser(const char *text, struct row *row);

static inline struct name name_between(const char *start, const char *end)
{
	return (struct name){start, (size_t)(end - start)};
}

// Parses the number at `*text` as the address of `row`, for a format that has only hexadecimal, and
// advances `*text`. Returns false if there is no number.
static inline bool row_parse_hex_address(const char **text, struct row *row)
{
	bool taken = number_parse(text, &row->address);
	row->address.may_be_decimal = false;
	return taken;
}

#endif
