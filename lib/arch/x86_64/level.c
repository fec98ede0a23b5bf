#include "arch/x86_64/level.h"

#include <cpuid.h>
#include <stdbool.h>

// The bits of XCR0 for the registers that the kernel must save.
enum { AVX_STATE = 0x06, AVX512_STATE = 0xe6 };

enum { BASIC_LEAF = 1, EXTENDED_FEATURES_LEAF = 7 };

static bool has_all(unsigned bits, unsigned wanted)
{
	return (bits & wanted) == wanted;
}

static enum x86_level detect(void)
{
	unsigned a, b, c, d, saved;
	if (!__get_cpuid(BASIC_LEAF, &a, &b, &c, &d) ||
	    !has_all(c, bit_OSXSAVE | bit_AVX | bit_POPCNT))
		return X86_SSE2;
	__asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
	if (!has_all(saved, AVX_STATE) ||
	    !__get_cpuid_count(EXTENDED_FEATURES_LEAF, 0, &a, &b, &c, &d) ||
	    !has_all(b, bit_AVX2 | bit_BMI))
		return X86_SSE2;
	bool has_avx512 = has_all(saved, AVX512_STATE) &&
			  has_all(b, bit_AVX512F | bit_AVX512BW | bit_BMI2) &&
			  has_all(c, bit_AVX512VBMI2);
	return has_avx512 ? X86_AVX512 : X86_AVX2;
}

enum x86_level x86_level(void)
{
	static _Atomic enum x86_level level;
	if (!level)
		level = detect();
	return level;
}
