// Turns the accesses of another tool's trace into the words of a study.
#ifndef TLB_ENCODER_H
#define TLB_ENCODER_H

#include "tlb/study.h"
#include "trace/reader.h"

enum { ENCODER_BATCH_WORDS = 1024 };

// Zeroed, and then given its study.
struct encoder {
	struct study *study;
	uint64_t instructions; // a reader adds to this

	// The hashes of the names that the trace has used.
	struct key_index processes, threads, functions;

	// Private.
	unsigned process;	   // of the study
	uint64_t thread, function; // the hashes last sent
	uint64_t uncounted;
	size_t count;
	uint64_t words[ENCODER_BATCH_WORDS];
};

// These return NULL, or what went wrong. The first is for a reader_output.
const char *encoder_add(void *context, const struct access *access);
const char *encoder_flush(struct encoder *encoder);

void encoder_finish(struct encoder *encoder);

#endif
