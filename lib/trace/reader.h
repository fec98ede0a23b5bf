// Where a reader of another tool's trace puts what it finds. Readers take bytes in pieces of any
// size, and use memory that does not grow with the trace. A function of this folder that returns
// false has set the error.
#ifndef TRACE_READER_H
#define TRACE_READER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { READER_MESSAGE_BYTES = 400 };

// As the trace writes it. It is empty if the trace does not say.
struct name {
	const char *text;
	size_t length;
};

// Who made an access.
struct origin {
	struct name process, thread, function;
};

// Of data; instruction fetches are left out.
struct access {
	uint64_t address;
	uint32_t bytes; // at least 1
	bool write;
	const struct origin *origin; // NULL if nothing is known
};

struct reader_output {
	// Returns NULL, or why the reading must end.
	const char *(*take)(void *context, const struct access *access);
	void *context;
	char *error;		// READER_MESSAGE_BYTES, for the position and the cause
	uint64_t *instructions; // the reader adds each one that it meets
};

// Sets `error` and returns false.
__attribute__((format(printf, 2, 3))) bool reader_fail(char *error, const char *format, ...);

// Adds to a string of READER_MESSAGE_BYTES.
__attribute__((format(printf, 2, 3))) void reader_append(char *message, const char *format, ...);

#endif
