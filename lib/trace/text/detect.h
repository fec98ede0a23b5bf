// Chooses how to read a text trace, by trying every way on its first lines.
#ifndef TRACE_TEXT_DETECT_H
#define TRACE_TEXT_DETECT_H

#include "trace/text/columns.h"

struct dialect {
	const char *name;
	enum format_layout layout;
	// Its lines could as well be a table's, so it is taken only if named or specially argued
	// for.
	bool is_generic;
	row_parser *parse; // NULL for a table
};

struct choice {
	const struct dialect *dialect;
	struct columns columns; // of a table
	size_t titles;		// lines to skip, a table's header among them
	bool fits;		// false if no line can be read; the dialect is then for its errors
};

// The lines are not blank or comments; `comment` is as for columns_find.
struct choice detect_dialect(const struct format *format, const struct line *lines, size_t count,
			     const char *comment);

#endif
