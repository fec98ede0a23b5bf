// Encodes the accesses that a reader finds in another tool's trace as stream words
// (trace/stream.h), and feeds them to a study in batches.
#ifndef TLB_ENCODER_H
#define TLB_ENCODER_H

#include "tlb/study.h"
#include "trace/reader.h"

// 8 KiB: enough to spread the cost of a call to study_feed.
enum { ENCODER_BATCH_WORDS = 1024 };

// To start, zero the struct and set `study`.
struct encoder {
	struct study *study;
	uint64_t instructions;	    // not yet sent; the reader adds to this
	struct key_index processes; // the hashes of the process names met so far
	// Private.
	struct key_index threads;   // those whose names have been sent
	struct key_index functions; // those whose names have been sent
	unsigned process;	    // the study's number for the current process
	uint64_t thread;	    // the hash of the current thread's name
	uint64_t function;	    // the hash of the current function's name
	uint64_t uncounted;	    // accesses since the last STREAM_ACCESSES
	size_t count;		    // of `words`
	uint64_t words[ENCODER_BATCH_WORDS];
};

// Adds `access` to the batch of `context`, a struct encoder. Serves as the `take` of a struct
// reader_output. Returns NULL, or an error message.
const char *encoder_add(void *context, const struct access *access);

// Feeds the batch to the study. Returns NULL, or an error message.
const char *encoder_flush(struct encoder *encoder);

// Frees the encoder's memory, without flushing.
void encoder_finish(struct encoder *encoder);

#endif
