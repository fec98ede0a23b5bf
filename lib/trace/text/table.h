// Reads the rows of a table whose columns are known.
#ifndef TRACE_TEXT_TABLE_H
#define TRACE_TEXT_TABLE_H

#include "trace/text/columns.h"

// Zeroed, and then given its columns.
struct table {
	struct columns columns;
	size_t buffered_bytes; // of a row whose quoted field goes on in the next line
	char buffered[TEXT_LINE_BYTES];
};

// As a row_parser.
const char *table_parse(struct table *table, const char *text, struct row *row);

// Adds which columns were read to a message of READER_MESSAGE_BYTES.
void table_describe(const struct table *table, char *message);

#endif
