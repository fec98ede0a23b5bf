// Reads Mosaic's own two formats, saved traces and ToC logs, into a study. Each is a header and
// then records of one size; docs/traces.md defines them.
#ifndef TLB_NATIVE_H
#define TLB_NATIVE_H

#include "tlb/replay.h"
#include "tlb/study.h"

// 8 KiB: enough to spread the cost of a call to study_feed.
enum { NATIVE_BATCH_WORDS = 1024 };

// To start, zero the struct and set its first three fields.
struct native {
	struct study *study;
	char *error;	      // a buffer of READER_MESSAGE_BYTES
	bool is_toclog;	      // otherwise the input is a saved trace
	uint64_t toc_changes; // the map and unmap records read from a ToC log
	// Private.
	bool has_header;
	bool ended; // STREAM_END has been read
	unsigned version;
	unsigned process;			    // whose words are being read
	uint64_t records;			    // accepted so far
	uint8_t record[MOSAIC_TOCLOG_HEADER_BYTES]; // an incomplete header or record
	size_t record_bytes;			    // in `record`
	uint64_t words[NATIVE_BATCH_WORDS];	    // not yet fed to the study
	size_t word_count;
	struct replay replay;
};

// Reads the next `count` bytes of the input, which may end inside a record. Returns false after
// setting `error`.
bool native_feed(struct native *reader, const uint8_t *bytes, size_t count);

// Feeds the last words to the study, and checks that the input was not cut off. Returns false after
// setting `error`.
bool native_end(struct native *reader);

// Frees the reader's memory.
void native_finish(struct native *reader);

#endif
