// What one line of a text trace says.
#ifndef TRACE_TEXT_ROW_H
#define TRACE_TEXT_ROW_H

#include "trace/reader.h"
#include "trace/text/number.h"

enum {
	ROW_MAX_BYTES = 1 << 16, // beyond the largest XSAVE area
};

enum row_kind {
	ROW_UNRECOGNISED, // nor does it show which format this is
	ROW_NO_ACCESS, // no data access, but plainly of this format: a fetch, a marker, a heading
	ROW_READ,
	ROW_WRITE,
};

struct row {
	enum row_kind kind;
	bool is_rare; // valid, but seldom found in a real trace of this format
	struct number address;
	uint64_t bytes; // 0 if not given
	uint64_t instructions;
	struct origin origin; // it points into the line
};

// Reads a line that is not blank or a comment into a zeroed row. Returns NULL, or what is wrong.
// A bad line can still be ROW_NO_ACCESS.
typedef const char *row_parser(const char *text, struct row *row);

static inline struct name name_between(const char *start, const char *end)
{
	return (struct name){start, (size_t)(end - start)};
}

// For a format that knows only hexadecimal.
static inline bool row_parse_hex_address(const char **text, struct row *row)
{
	bool taken = number_parse(text, &row->address);
	row->address.may_be_decimal = false;
	return taken;
}

#endif
