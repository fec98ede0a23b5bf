// Finds a table's separator and columns, by its header or else by what its first rows hold.
#ifndef TRACE_TEXT_COLUMNS_H
#define TRACE_TEXT_COLUMNS_H

#include "trace/format.h"
#include "trace/text/csv.h"
#include "trace/text/lines.h"
#include "trace/text/row.h"

enum {
	COLUMN_NONE = -1,
	COLUMN_NAME_BYTES = 40,
	MAX_TITLES = 32, // lines of free text that may precede a trace's header or first record
};

// The layout of a table. Columns are numbered from 0, and a missing one is COLUMN_NONE.
struct columns {
	char separator;
	int address;
	int size;
	int kind;		      // says whether a row is a read, a write or a fetch
	int process;		      // found only by a header
	int thread;		      // found only by a header
	int function;		      // found only by a header
	bool pages;		      // the addresses are page numbers
	bool kind_is_flag;	      // in the kind column, 1 means a write
	bool has_other_addresses;     // there is no header, and other fields contain a 0x
	enum format_base base;	      // if the header gives it
	char name[COLUMN_NAME_BYTES]; // of the address column; empty without a header
	bool commented;		      // the header is a comment
	size_t first_row;	      // the index of the line after the header, or 0
	size_t rows;		      // how many of the lines have an address
};

// Fills in `columns` from the first `count` lines of a table. `comment` is the last comment before
// those lines, without its #, and may be the header. `wanted` is the value of --column, or NULL.
// Returns false if no column, or more than one, could be the addresses.
bool columns_find(struct columns *columns, const struct line *lines, size_t count,
		  const char *comment, const char *wanted);

// Returns what `field`, from the kind column, means: ROW_READ, ROW_WRITE, ROW_NO_ACCESS for an
// instruction fetch, or ROW_UNRECOGNISED.
enum row_kind columns_kind(struct field field);

#endif
