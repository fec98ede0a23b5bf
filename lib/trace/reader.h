// What the readers of other tools' traces have in common: the accesses that they produce, and their
// error messages. Every reader takes its input in pieces of any size, and uses memory that does not
// grow with the trace.
#ifndef TRACE_READER_H
#define TRACE_READER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The size of every buffer for an error or a description. A longer message is truncated.
enum { READER_MESSAGE_BYTES = 400 };

// A name or ID as the trace writes it, not NUL-terminated. Empty if the trace gives none.
struct name {
	const char *text;
	size_t length;
};

// Who made an access.
struct origin {
	struct name process;
	struct name thread;
	struct name function;
};

// One data access. Readers leave instruction fetches out.
struct access {
	uint64_t address;
	uint32_t bytes; // at least 1
	bool write;
	const struct origin *origin; // NULL if nothing is known
};

// Where a reader delivers what it finds.
struct reader_output {
	// Receives each access, which is valid only during the call. Returns NULL, or an error
	// message that ends the reading.
	const char *(*take)(void *context, const struct access *access);
	void *context;
	char *error; // a buffer of READER_MESSAGE_BYTES, for the position and cause of a failure
	uint64_t *instructions; // a count to which the reader adds each instruction
};

// Formats a message into `error`, a buffer of READER_MESSAGE_BYTES. Always returns false.
__attribute__((format(printf, 2, 3))) bool reader_fail(char *error, const char *format, ...);

// Appends to the string in `message`, a buffer of READER_MESSAGE_BYTES.
__attribute__((format(printf, 2, 3))) void reader_append(char *message, const char *format, ...);

#endif
