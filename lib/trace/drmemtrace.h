// Reads the binary traces of DynamoRIO's drmemtrace, once they have been converted from their raw
// form. The files of several threads may be concatenated.
#ifndef TRACE_DRMEMTRACE_H
#define TRACE_DRMEMTRACE_H

#include "trace/reader.h"
#include "trace/records.h"

// Enough for a 64-bit ID in decimal.
enum { DRMEMTRACE_ID_BYTES = 24 };

// The fields are private.
struct drmemtrace {
	struct reader_output output;
	struct records records;
	bool ended; // the last record was a footer
	uint64_t last_instruction;
	struct origin origin;
	char process[DRMEMTRACE_ID_BYTES]; // the text of origin.process
	char thread[DRMEMTRACE_ID_BYTES];  // the text of origin.thread
};

// Starts a reader if `start`, the first `count` bytes of the input, is a drmemtrace header, and
// otherwise returns false without setting an error. Does not consume `start`.
bool drmemtrace_init(struct drmemtrace *reader, struct reader_output output, const uint8_t *start,
		     size_t count);

// Reads the next `count` bytes. Returns false after setting the output's error.
bool drmemtrace_feed(struct drmemtrace *reader, const uint8_t *bytes, size_t count);

// Checks that the input ended with a footer. Returns false after setting the output's error.
bool drmemtrace_end(const struct drmemtrace *reader);

#endif
