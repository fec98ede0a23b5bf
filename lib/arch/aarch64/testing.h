// arch/testing.h for arm64.
#ifndef ARCH_AARCH64_TESTING_H
#define ARCH_AARCH64_TESTING_H

#define ARCH_MAP_32BIT 0
#define ARCH_LOADER_CALLS SYS_faccessat,
#define ARCH_POINTER_TAG (UINT64_C(0x2a) << 56)

// A handler finds the number in x8, so no instruction can mislead it.
static inline long arch_misleading_nanosleep(const struct timespec *time)
{
	return arch_syscall(SYS_nanosleep, (long)time, 0, 0, 0, 0, 0);
}

enum { ARCH_FUNCTION_BYTES = 16 };

static inline void arch_write_function(char *code, uint32_t value)
{
	// movz w0, #low; movk w0, #high, lsl #16; ret
	const uint32_t words[] = {0x52800000 | (value & UINT16_MAX) << 5,
				  0x72a00000 | value >> 16 << 5, 0xd65f03c0};
	__builtin_memcpy(code, words, sizeof words);
	__builtin___clear_cache(code, code + sizeof words);
}

#endif
