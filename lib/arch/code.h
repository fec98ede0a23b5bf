// Reading machine code, for the file engine's search for system calls.
#ifndef ARCH_CODE_H
#define ARCH_CODE_H

#include "arch/arch.h"

// Each function below may read this much before and after the code that it is given. That code
// keeps the alignment that it has in memory.
enum {
	// Decoding starts this far before an instruction. Where lengths vary, it nearly always
	// falls into step within a few instructions.
	CODE_LEAD_BYTES = 512,
	CODE_TAIL_BYTES = 32,
};

// Bytes of this value make instructions that call nothing and load no constant.
enum { CODE_FILLER = 0x90 };

#define CODE_UNKNOWN INT64_MIN

// What is known at one instruction. Each value is a constant or CODE_UNKNOWN.
struct code_constants {
	// If the instruction is a system call:
	int64_t number, third_argument;
	int64_t spilled; // a suspect number that the function has stored in memory
	// If it calls or jumps to a function:
	int64_t first_parameter, fourth_parameter;
};

// Returns whether `number` is that of a system call that the search looks for.
static inline bool code_is_suspect(int64_t number)
{
	return number == SYS_madvise || number == SYS_mremap;
}

// Returns the first place from `at` on, and before `end`, that looks like a system call, or NULL.
const uint8_t *code_find_syscall(const uint8_t *at, const uint8_t *end);

// Returns the first such place that looks like a direct call or jump, or NULL. Sets `*distance` to
// the number of bytes from that place to its target.
const uint8_t *code_find_jump(const uint8_t *at, const uint8_t *end, int64_t *distance);

// Decodes the code that leads up to `at`, and fills in `found`. Returns false if no instruction
// begins at `at`.
bool code_track_up_to(const uint8_t *at, struct code_constants *found);

#endif
