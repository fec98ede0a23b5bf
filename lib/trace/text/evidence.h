// Tests a guessed reading against the whole trace. A wrong guess often parses without an error, and
// its counts would look like any others. What the user has stated is never doubted.
#ifndef TRACE_TEXT_EVIDENCE_H
#define TRACE_TEXT_EVIDENCE_H

#include "trace/text/detect.h"

// Empty when zeroed.
struct evidence {
	uint64_t accesses, known, unknown; // lines, by their row_kind
	uint64_t rare_labels;		   // of din
	uint64_t first, highest;	   // addresses
	uint64_t deepest_fall;		   // below the highest until then

	// The caller sets these at the end.
	bool digits_only;   // no address had a letter or 0x
	bool maybe_decimal; // nothing showed the addresses to be hexadecimal
};

// Takes a line that was read without an error. `address` counts only for an access.
void evidence_add(struct evidence *evidence, const struct row *row, uint64_t address);

// If not, sets `error` to the reason and the option that settles the question.
bool evidence_supports(const struct evidence *evidence, const struct format *given,
		       const struct choice *choice, char *error);

#endif
