// Reads a trace of any known format into a study, from pieces of any size.
//
// The first bytes tell the format: a saved trace, a ToC log, or else text, which is Lackey's output
// or a list of hexadecimal addresses. No reader keeps more than one record.
#ifndef TLB_TRACE_H
#define TLB_TRACE_H

#include "tlb/replay.h"
#include "tlb/study.h"

enum { TRACE_RECORD_BYTES = 128, TRACE_WORDS = 1024 };

enum trace_format { TRACE_UNKNOWN, TRACE_TEXT, TRACE_SAVED, TRACE_TOCLOG };
enum trace_encoding { TRACE_UTF8, TRACE_UTF16_LE, TRACE_UTF16_BE };

struct trace {
	struct study *study;
	enum trace_format format;
	uint64_t toc_changes;
	char error[2 * TRACE_RECORD_BYTES]; // the position and the cause

	// Private.
	uint64_t records; // lines or binary records done
	uint8_t record[TRACE_RECORD_BYTES];
	size_t record_bytes;
	uint64_t words[TRACE_WORDS];
	size_t word_count;
	union {
		struct {
			enum trace_encoding encoding;
			uint8_t half; // the first byte of a UTF-16 unit
			bool has_half, after_return, in_comment;
			uint64_t accesses;
		} text;
		struct {
			bool has_header, full_version, ended;
			unsigned process;
			struct replay replay;
		} binary;
	};
};

void trace_init(struct trace *trace, struct study *study);
void trace_finish(struct trace *trace);

// These return false after setting `error`; only trace_finish may follow.
bool trace_feed(struct trace *trace, const uint8_t *bytes, size_t count);
bool trace_end(struct trace *trace);

#endif
