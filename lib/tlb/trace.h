// Reads a trace of any known format into a study, from pieces of any size.
//
// It may be compressed. The first bytes within tell a saved trace from a ToC log, DynamoRIO's
// or ChampSim's records, and text; lib/trace reads the last three. Memory does not grow with the
// trace's length.
#ifndef TLB_TRACE_H
#define TLB_TRACE_H

#include "tlb/encoder.h"
#include "tlb/native.h"
#include "trace/champsim.h"
#include "trace/drmemtrace.h"

// Twenty of ChampSim's longer records.
enum { TRACE_START_BYTES = 20 * CHAMPSIM_MAX_RECORD_BYTES };

enum trace_format {
	TRACE_UNKNOWN,
	TRACE_TEXT,
	TRACE_SAVED,
	TRACE_TOCLOG,
	TRACE_CHAMPSIM,
	TRACE_DRMEMTRACE
};

struct trace {
	struct study *study;
	struct format given; // may be set between trace_init and the first bytes
	enum trace_format format;
	char error[READER_MESSAGE_BYTES]; // the position and the cause

	// From trace_end: how it was read, and what of that was a guess, if anything was.
	char description[READER_MESSAGE_BYTES];
	char guesses[READER_MESSAGE_BYTES];
	uint64_t toc_changes;
	uint64_t processes; // that another tool's trace names

	// Private.
	struct decompressor *decompressor;
	uint8_t start[TRACE_START_BYTES];
	size_t start_bytes;
	struct encoder encoder;
	union {
		struct text *text;
		struct champsim champsim;
		struct drmemtrace drmemtrace;
		struct native native;
	};
};

void trace_init(struct trace *trace, struct study *study);
void trace_finish(struct trace *trace);

// These return false after setting `error`; only trace_finish may follow.
bool trace_feed(struct trace *trace, const uint8_t *bytes, size_t count);
bool trace_end(struct trace *trace);

#endif
