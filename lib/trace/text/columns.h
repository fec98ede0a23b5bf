// Finds a table's separator and columns, by its header or else by what its first rows hold.
#ifndef TRACE_TEXT_COLUMNS_H
#define TRACE_TEXT_COLUMNS_H

#include "trace/format.h"
#include "trace/text/csv.h"
#include "trace/text/lines.h"
#include "trace/text/row.h"

enum { COLUMN_NONE = -1, COLUMN_NAME_BYTES = 40, MAX_TITLES = 32 };

struct columns {
	char separator;
	int address, size, kind;       // from 0, or COLUMN_NONE
	int process, thread, function; // the same; only a header gives these
	bool pages;		       // the addresses are page numbers
	bool kind_is_flag;	       // 1 is a write
	bool has_other_addresses; // without a header: other fields have hexadecimal numbers inside
				  // them
	enum format_base base;	  // if the header says

	char name[COLUMN_NAME_BYTES]; // of the address column; empty without a header
	bool commented;		      // the header is a comment
	size_t first_row;	      // after a header, the index of the next line
	size_t rows;		      // how many lines have an address
};

// `comment` is the last one before the lines, without its mark. `wanted` is as in struct format.
// False if no column, or more than one, could be the addresses.
bool columns_find(struct columns *columns, const struct line *lines, size_t count,
		  const char *comment, const char *wanted);

// What a field of the kind column means. ROW_UNRECOGNISED for a word that is not known.
enum row_kind columns_kind(struct field field);

#endif
