// Reads a trace of any known format into a study, from input that comes in pieces of any size.
//
// The input may be compressed. The first bytes after decompression select the reader: native.h for
// a saved trace or a ToC log, and lib/trace for DynamoRIO's or ChampSim's records and for text.
// Memory does not grow with the trace's length.
#ifndef TLB_TRACE_H
#define TLB_TRACE_H

#include "tlb/encoder.h"
#include "tlb/native.h"
#include "trace/champsim.h"
#include "trace/drmemtrace.h"

// How many bytes select the reader. ChampSim's format has no header and is recognised by the share
// of its first records that look valid, so this is twenty of its longer records.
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
	struct format given;	  // the user's options; set between trace_init and trace_feed
	enum trace_format format; // TRACE_UNKNOWN until the reader is selected
	char error[READER_MESSAGE_BYTES]; // the position and the cause

	// Set by trace_end.
	char description[READER_MESSAGE_BYTES]; // how the trace was read
	char guesses[READER_MESSAGE_BYTES];	// what had to be guessed; empty if nothing
	uint64_t toc_changes;			// map and unmap records, if the trace is a ToC log
	uint64_t processes; // how many are named, if the trace is another tool's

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

// Prepares to read into `study`, which the caller begins and ends.
void trace_init(struct trace *trace, struct study *study);

// Frees the readers' memory. The public fields stay valid.
void trace_finish(struct trace *trace);

// Reads the next `count` bytes. Returns false after setting `error`; only trace_finish may then be
// called.
bool trace_feed(struct trace *trace, const uint8_t *bytes, size_t count);

// Reads what is still buffered, and checks that the trace is complete. Returns false after setting
// `error`.
bool trace_end(struct trace *trace);

#endif
