// arch/testing.h for x86-64.
#ifndef ARCH_X86_64_TESTING_H
#define ARCH_X86_64_TESTING_H

#define ARCH_RETURN_42 "\xb8\x2a\0\0\0\xc3" // mov $42, %eax; ret
#define ARCH_MAP_32BIT MAP_32BIT
#define ARCH_LOADER_CALLS SYS_access, SYS_arch_prctl,

// The last two bytes before the `syscall` are those of `xor %eax, %eax`, which means read.
static inline long arch_misleading_nanosleep(const struct timespec *time)
{
	long result = SYS_nanosleep;
	__asm__ volatile("xor %%r8d, %%r8d\n\tsyscall"
			 : "+a"(result)
			 : "D"(time), "S"(0L)
			 : "rcx", "r8", "r11", "memory");
	return result;
}

#endif
