// Finding madvise and mremap in machine code.
#include "arch/x86_64/decode.h"
#include "engine/file/search.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

struct sample {
	const char *bytes;
	size_t count;
	const char *meaning;
};
#define SAMPLE(bytes, meaning)                                                                     \
	{                                                                                          \
		bytes, sizeof(bytes) - 1, meaning                                                  \
	}
#define COUNT(array) (sizeof(array) / sizeof *(array))

Test(decode, lengths_are_those_of_the_assembler)
{
	static const struct sample samples[] = {
		SAMPLE("\xc3", "ret"),
		SAMPLE("\x66\xb8\x01\x00", "mov $1, %ax"),
		SAMPLE("\x49\xbb\x01\x02\x03\x04\x05\x06\x07\x08", "movabs $..., %r11"),
		SAMPLE("\x48\x8b\x05\x0f\x05\x00\x00", "mov 0x50f(%rip), %rax"),
		SAMPLE("\x64\x48\x8b\x04\x25\x28\x00\x00\x00", "mov %fs:0x28, %rax"),
		SAMPLE("\xc7\x44\x24\x08\x1c\x00\x00\x00", "movl $28, 8(%rsp)"),
		SAMPLE("\xf7\xc7\x01\x00\x00\x00", "test $1, %edi"),
		SAMPLE("\xf7\xdf", "neg %edi"),
		SAMPLE("\xf3\x0f\x1e\xfa", "endbr64"),
		SAMPLE("\x0f\x84\x00\x01\x00\x00", "je"),
		SAMPLE("\x66\x0f\x3a\x0f\xc1\x05", "palignr $5, %xmm1, %xmm0"),
		SAMPLE("\xc5\xf8\x77", "vzeroupper"),
		SAMPLE("\xc4\xe3\x7d\x18\xc1\x01", "vinsertf128 $1, %xmm1, %ymm0, %ymm0"),
		SAMPLE("\x62\xf1\xfe\x48\x6f\x47\x01", "vmovdqu64 64(%rdi), %zmm0"),
	};
	for (size_t i = 0; i < COUNT(samples); i++) {
		uint8_t code[DECODE_READS_BYTES] = {0};
		memcpy(code, samples[i].bytes, samples[i].count);
		cr_expect_eq(decode(code).bytes, samples[i].count, "%s", samples[i].meaning);
	}
}

// The search decodes data too. The sanitizers watch the reads.
Test(decode, any_bytes_are_read_within_bounds)
{
	unsigned seed = 1;
	uint8_t *code = malloc(DECODE_READS_BYTES);
	cr_assert_not_null(code);
	for (int round = 0; round < 200000; round++) {
		for (int i = 0; i < DECODE_READS_BYTES; i++)
			code[i] = i < round % 20 ? 0x48 : (uint8_t)rand_r(&seed);
		unsigned bytes = decode(code).bytes;
		if (bytes < 1 || bytes > DECODE_READS_BYTES)
			cr_assert_fail("%u bytes in round %d", bytes, round);
	}
	free(code);
}

static void read_memory(void *start, uint64_t offset, uint8_t *to, size_t bytes)
{
	memcpy(to, (uint8_t *)start + offset, bytes);
}

// The sample lies at `offset`, after so many `ret`s.
static const char *search_at(const struct sample *sample, size_t offset)
{
	static uint8_t code[2 * SEARCH_BUFFER_BYTES], buffer[SEARCH_BUFFER_BYTES];
	memset(code, 0xc3, offset);
	memcpy(code + offset, sample->bytes, sample->count);
	return search_code(&(struct code){offset + sample->count, read_memory, code}, buffer) ?: "";
}

#define NUMBER(byte) "\xb8" byte "\0\0\0" // mov $byte, %eax
#define ADVICE(byte) "\xba" byte "\0\0\0" // mov $byte, %edx
#define SYSCALL "\x0f\x05"
// mov %rdi, %rax; mov %rsi, %rdi; mov %rdx, %rsi; mov %rcx, %rdx; syscall; ret
#define WRAPPER "\x48\x89\xf8\x48\x89\xf7\x48\x89\xd6\x48\x89\xca" SYSCALL "\xc3"
// mov $byte, %edi; call the wrapper, which lies just before
#define CALLER(byte) "\xbf" byte "\0\0\0\xe8\xe7\xff\xff\xff"

static const struct sample calls[] = {
	SAMPLE(NUMBER("\x1c") ADVICE("\x04") SYSCALL, "madvise"),
	SAMPLE(NUMBER("\x1c") SYSCALL, "madvise"),
	SAMPLE(NUMBER("\x19") SYSCALL, "mremap"),
	SAMPLE("\x6a\x1c\x58" SYSCALL, "madvise"),			// push $28; pop %rax
	SAMPLE("\x41\xbc\x1c\0\0\0\x4c\x89\xe0" SYSCALL, "madvise"),	// by way of %r12
	SAMPLE("\xc7\x45\xfc\x19\0\0\0\x8b\x45\xfc" SYSCALL, "mremap"), // by way of the stack
	SAMPLE(WRAPPER CALLER("\x1c"), "madvise"),
	SAMPLE(WRAPPER CALLER("\x19"), "mremap"),
	SAMPLE("\x41\xb8\x1c\0\0\0\xeb\x00\x4c\x89\xc0" SYSCALL,
	       "madvise"), // in %r8, before a jump

	SAMPLE(NUMBER("\x1c") ADVICE("\x0a") SYSCALL, ""), // MADV_DONTFORK, as liburing has it
	SAMPLE(ADVICE("\x1c") NUMBER("\xca") SYSCALL, ""), // futex
	SAMPLE(NUMBER("\x1c") "\xe8" SYSCALL "\0\0", ""),  // a call whose distance looks like one
	SAMPLE("\xc7\x45\xfc\x19\0\0\0\xc3" WRAPPER, ""),  // 25 in the function before
	SAMPLE(WRAPPER CALLER("\x27"), ""),		   // getpid
};

Test(search, tells_harmful_calls_from_others)
{
	for (size_t i = 0; i < COUNT(calls); i++)
		cr_expect_str_eq(search_at(&calls[i], 0), calls[i].meaning, "sample %zu", i);
}

// The code is read in parts that are a little smaller than the buffer.
Test(search, finds_a_call_across_two_parts)
{
	const struct sample *wrapped = &calls[6];
	for (size_t offset = SEARCH_BUFFER_BYTES - 600; offset < SEARCH_BUFFER_BYTES - 500;
	     offset++) {
		cr_assert_str_eq(search_at(calls, offset), "madvise", "at %zu", offset);
		cr_assert_str_eq(search_at(wrapped, offset), "madvise", "at %zu", offset);
	}
}
