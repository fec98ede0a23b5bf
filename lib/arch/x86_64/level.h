// Which vector instructions this processor has.
//
// __builtin_cpu_supports would add a constructor that runs CPUID in every process that loads the
// shim. In a virtual machine each CPUID traps, and together they slow the start of a small program
// by a tenth.
#ifndef ARCH_X86_64_LEVEL_H
#define ARCH_X86_64_LEVEL_H

// Each level includes those before it.
enum x86_level {
	X86_SSE2 = 1,
	X86_AVX2,   // with POPCNT and BMI1
	X86_AVX512, // F, BW and VBMI2, with BMI2. Earlier processors lower their clock for AVX-512.
};

// Returns the highest level that both the processor and the kernel support. Any thread may call
// this.
enum x86_level x86_level(void);

#endif
