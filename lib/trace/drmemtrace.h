// The binary traces of DynamoRIO's drmemtrace, once they have been converted from their raw form.
// The files of several threads may have been joined end to end.
#ifndef TRACE_DRMEMTRACE_H
#define TRACE_DRMEMTRACE_H

#include "trace/reader.h"
#include "trace/records.h"

enum { DRMEMTRACE_ID_BYTES = 24 };

// The fields are private.
struct drmemtrace {
	struct reader_output output;
	struct records records;
	bool ended; // the last record was a footer
	uint64_t last_instruction;
	struct origin origin;
	char process[DRMEMTRACE_ID_BYTES], thread[DRMEMTRACE_ID_BYTES];
};

// False if `start`, the trace's first bytes, is not such a trace's header.
bool drmemtrace_init(struct drmemtrace *reader, struct reader_output output, const uint8_t *start,
		     size_t count);
bool drmemtrace_feed(struct drmemtrace *reader, const uint8_t *bytes, size_t count);
bool drmemtrace_end(const struct drmemtrace *reader);

#endif
