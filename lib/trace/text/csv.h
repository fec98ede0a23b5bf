// The fields of a row of CSV, TSV or blank-separated text, and the numbers in them.
#ifndef TRACE_TEXT_CSV_H
#define TRACE_TEXT_CSV_H

#include "trace/text/number.h"
#include <stddef.h>

enum { CSV_MAX_FIELDS = 256 };

// A field, without its quotes and the blanks around it. Points into the row, and is not
// NUL-terminated.
struct field {
	const char *text;
	size_t length;
};

struct fields {
	unsigned count; // fields up to the last one that is not empty
	bool open;	// a quoted field goes on in the next line
	struct field at[CSV_MAX_FIELDS];
};

// Splits the row `text` into `fields`, and ignores any beyond CSV_MAX_FIELDS. A `separator` of ' '
// stands for any run of blanks.
void csv_split(const char *text, char separator, struct fields *fields);

// Returns field `column`, counted from 0, or an empty field if `column` is negative or beyond the
// row.
struct field csv_field(const struct fields *fields, int column);

// Parses `field` into `number`, and returns whether the whole field is a number. Also accepts
// integers as spreadsheets write them: 4096.0, 4,096 and ="1000".
bool csv_number(struct field field, struct number *number);

// Returns whether `field` equals one of `words`, ignoring case and all but letters and digits.
// `words` is in lower case with a space on both sides of each word, as in " pid tid ".
bool csv_is_one_of(struct field field, const char *words);

// Returns whether `field` contains one of `words`, which are written and compared as for
// csv_is_one_of.
bool csv_has_one_of(struct field field, const char *words);

#endif
