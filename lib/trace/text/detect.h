// Detects the dialect of a text trace, by trying every parser on the trace's first lines.
#ifndef TRACE_TEXT_DETECT_H
#define TRACE_TEXT_DETECT_H

#include "trace/text/columns.h"

// One text format, such as a tool's output.
struct dialect {
	const char *name; // starts the description that the user sees
	enum format_layout layout;
	// The lines could as well be a table's, so the dialect is chosen only by --format or by a
	// test of its own.
	bool is_generic;
	row_parser *parse; // NULL for a table
};

struct choice {
	const struct dialect *dialect;
	struct columns columns; // of a table
	size_t titles;		// lines to skip at the start, including a table's header
	bool fits; // false if no line parses; `dialect` then only supplies the error message
};

// Chooses the dialect that fits `lines` best, among those that the user's `format` allows. `lines`
// is the trace's first `count` lines that are not blank or comments. `comment` is the last comment
// before them, without its #, or empty.
struct choice detect_dialect(const struct format *format, const struct line *lines, size_t count,
			     const char *comment);

#endif
