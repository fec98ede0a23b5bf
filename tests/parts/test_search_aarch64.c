// Finding madvise and mremap in arm64 machine code.
#include "engine/file/search.h"

#include <criterion/criterion.h>
#include <string.h>

#define SVC 0xd4000001
#define RET 0xd65f03c0
#define MOV(to, constant) (0x52800000 | (constant) << 5 | (to))
#define COPY(to, from) (0xaa0003e0 | (from) << 16 | (to))
#define MADVISE 233
#define MREMAP 216
// sxtw x8, w0, and then the other arguments move down.
#define WRAPPER 0x93407c08, COPY(0, 1), COPY(1, 2), COPY(2, 3), SVC, RET
#define CALL_WRAPPER 0x97fffff9 // bl, seven instructions back

static const struct sample {
	uint32_t words[12];
	const char *meaning;
} calls[] = {
	{{MOV(8, MADVISE), MOV(2, 4), SVC}, "madvise"},
	{{WRAPPER, MOV(0, MADVISE), CALL_WRAPPER}, "madvise"},
	{{WRAPPER, MOV(0, MREMAP), 0x17fffff9}, "mremap"}, // by b, as a tail call
	{{0xd2801d28, SVC}, "madvise"},			   // mov x8, and not w8
	{{MOV(8, MREMAP), SVC}, "mremap"},
	{{MOV(19, MADVISE), 0xd63f0060, COPY(8, 19), SVC}, "madvise"}, // across blr x3
	{{MOV(9, MREMAP), 0xb9000fe9, 0xb9400fe8, SVC}, "mremap"},     // by way of the stack
	{{MOV(8, MADVISE), 0x14000001, SVC}, "madvise"},	       // before a jump
	{{MOV(8, MADVISE), 0xf100151f, SVC}, "madvise"},	       // cmp x8, #5
	{{MOV(8, MADVISE), 0x3dc003e8, 0x9e670008, SVC}, "madvise"},   // ldr q8; fmov d8, x0

	{{MOV(8, MADVISE), MOV(2, 10), SVC}, ""},	  // MADV_DONTFORK, as liburing has it
	{{MOV(2, MADVISE), MOV(8, 98), SVC}, ""},	  // futex
	{{MOV(8, MADVISE), 0x91000508, SVC}, ""},	  // add x8, x8, #1
	{{MOV(8, MADVISE), 0xa94023e7, SVC}, ""},	  // ldp x7, x8, [sp]
	{{MOV(8, MADVISE), 0x9e660008, SVC}, ""},	  // fmov x8, d0
	{{MOV(8, MADVISE), 0x0e043c08, SVC}, ""},	  // umov w8, v0.s[0]
	{{MOV(8, MADVISE), 0xd63f0060, SVC}, ""},	  // blr x3
	{{MOV(9, MREMAP), 0xb9000fe9, RET, WRAPPER}, ""}, // stored by the function before
	{{WRAPPER, MOV(0, 172), CALL_WRAPPER}, ""},	  // getpid
};

static void read_memory(void *start, uint64_t offset, uint8_t *to, size_t bytes)
{
	memcpy(to, (uint8_t *)start + offset, bytes);
}

// The sample comes after so many `ret`s.
static const char *search_after(const struct sample *sample, size_t count)
{
	static uint32_t code[SEARCH_BUFFER_BYTES / 2];
	static _Alignas(8) uint8_t buffer[SEARCH_BUFFER_BYTES];
	for (size_t i = 0; i < count; i++)
		code[i] = RET;
	memcpy(code + count, sample->words, sizeof sample->words);
	size_t bytes = count * sizeof *code + sizeof sample->words;
	return search_code(&(struct code){bytes, read_memory, code}, buffer) ?: "";
}

Test(search, tells_harmful_calls_from_others)
{
	for (size_t i = 0; i < sizeof calls / sizeof *calls; i++)
		cr_expect_str_eq(search_after(&calls[i], 0), calls[i].meaning, "sample %zu", i);
}

// The code is read in parts that are a little smaller than the buffer.
Test(search, finds_a_call_across_two_parts)
{
	for (size_t at = SEARCH_BUFFER_BYTES - 600; at < SEARCH_BUFFER_BYTES - 500; at += 4) {
		cr_assert_str_eq(search_after(&calls[0], at / 4), "madvise", "at %zu", at);
		cr_assert_str_eq(search_after(&calls[1], at / 4), "madvise", "at %zu", at);
	}
}
