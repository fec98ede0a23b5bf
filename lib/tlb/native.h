// Reads Mosaic's own traces, saved traces and ToC logs: a header, then records of one size.
#ifndef TLB_NATIVE_H
#define TLB_NATIVE_H

#include "tlb/replay.h"
#include "tlb/study.h"

enum { NATIVE_BATCH_WORDS = 1024 };

// Zeroed, and then given its first three fields.
struct native {
	struct study *study;
	char *error; // READER_MESSAGE_BYTES
	bool is_toclog;

	uint64_t toc_changes;

	// Private.
	bool has_header, ended;
	unsigned version, process;
	uint64_t records; // done
	uint8_t record[MOSAIC_TOCLOG_HEADER_BYTES];
	size_t record_bytes;
	uint64_t words[NATIVE_BATCH_WORDS];
	size_t word_count;
	struct replay replay;
};

// These return false after setting the error.
bool native_feed(struct native *reader, const uint8_t *bytes, size_t count);
bool native_end(struct native *reader);

void native_finish(struct native *reader);

#endif
