// Reads the rows of a table whose columns are known.
#ifndef TRACE_TEXT_TABLE_H
#define TRACE_TEXT_TABLE_H

#include "trace/text/columns.h"

// To start, zero the struct and set `columns`.
struct table {
	struct columns columns;
	size_t buffered_bytes; // of a row whose quoted field goes on in the next line
	char buffered[TEXT_LINE_BYTES];
};

// Parses the line `text` into the zeroed `row`. A line that ends inside a quoted field is buffered,
// and leaves `row` as it is. Returns NULL, or an error message.
const char *table_parse(struct table *table, const char *text, struct row *row);

// Appends which columns were used to `message`, a buffer of READER_MESSAGE_BYTES.
void table_describe(const struct table *table, char *message);

#endif
