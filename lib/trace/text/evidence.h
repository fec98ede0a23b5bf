// Checks a detected format against the whole trace. A wrong guess often parses without an error,
// and its counts would look like any others. What the user has stated with --format or --column is
// not checked.
#ifndef TRACE_TEXT_EVIDENCE_H
#define TRACE_TEXT_EVIDENCE_H

#include "trace/text/detect.h"

// Empty when zeroed.
struct evidence {
	uint64_t accesses;     // lines that are ROW_READ or ROW_WRITE
	uint64_t known;	       // lines that are ROW_NO_ACCESS
	uint64_t unknown;      // lines that are ROW_UNRECOGNISED
	uint64_t rare_labels;  // lines with a label that Dinero's din seldom has
	uint64_t first;	       // the first address
	uint64_t highest;      // the highest address
	uint64_t deepest_fall; // the furthest that an address lay below the highest before it
	// The caller sets the rest before evidence_supports.
	bool digits_only;   // no address had a letter or 0x
	bool maybe_decimal; // nothing showed the addresses to be hexadecimal
};

// Records `row`, a line that parsed without an error. `address` is ignored unless the row is an
// access.
void evidence_add(struct evidence *evidence, const struct row *row, uint64_t address);

// Returns whether the whole trace supports `choice`, the result of detection under the user's
// options `given`. If not, writes the reason, and the option that would decide it, into `error`, a
// buffer of READER_MESSAGE_BYTES.
bool evidence_supports(const struct evidence *evidence, const struct format *given,
		       const struct choice *choice, char *error);

#endif
