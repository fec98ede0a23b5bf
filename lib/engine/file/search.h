// Finding the system calls in machine code that discard or move memory without the C library.
//
// The search decodes the code that leads up to each system call, and tracks the constants that it
// puts in registers. It finds a call whose number is loaded shortly before, or is passed by the
// direct caller of a wrapper like syscall(2). It misses a number that comes from further away.
#ifndef ENGINE_FILE_SEARCH_H
#define ENGINE_FILE_SEARCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A stretch of machine code, which is read piece by piece.
struct code {
	uint64_t bytes; // its length
	// Copies `bytes` of the code, from `offset` on, to `to`. Where the code cannot be read,
	// `to` is left as it is.
	void (*read)(void *context, uint64_t offset, uint8_t *to, size_t bytes);
	void *context;
};

// One read fills nearly this much, so the overlap between reads costs little.
enum { SEARCH_BUFFER_BYTES = 256 << 10 };

// Returns "mremap" if `code` makes that call, "madvise" if it makes that call with advice that may
// discard pages, or else NULL. `buffer` is scratch space, aligned to 8 bytes.
const char *search_code(const struct code *code, uint8_t buffer[SEARCH_BUFFER_BYTES]);

#endif
