// arch/testing.h for x86-64.
#ifndef ARCH_X86_64_TESTING_H
#define ARCH_X86_64_TESTING_H

#define ARCH_MAP_32BIT MAP_32BIT
#define ARCH_POINTER_TAG 0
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

enum { ARCH_FUNCTION_BYTES = 8 };

static inline void arch_write_function(char *code, uint32_t value)
{
	code[0] = '\xb8'; // mov $value, %eax
	__builtin_memcpy(code + 1, &value, sizeof value);
	code[5] = '\xc3'; // ret
}

#endif
