// The x86-64 part of arch/arch.h, which has the comments.
#ifndef ARCH_X86_64_PROCESSOR_H
#define ARCH_X86_64_PROCESSOR_H

#define ARCH_NAME "x86-64"
#define ARCH_LOADER "/lib64/ld-linux-x86-64.so.2"
#define ARCH_OLDEST_GLIBC "GLIBC_2.2.5"
#define ARCH_VDSO_CLOCK "__vdso_clock_gettime"
#define ARCH_VALGRIND_PLATFORM "-amd64-linux"

enum {
	ARCH_ELF_MACHINE = 62, // EM_X86_64
	ARCH_ADDRESS_BITS = 47,
	ARCH_TLS_IS_BELOW = true,
	ARCH_CLONE_CHILD_TID = 3,
	ARCH_CLONE_TLS = 4,
	ARCH_UNPAGED_PROTECTIONS = 0,
	ARCH_UFFD_LINUX_MINOR = 8,
	ARCH_KEEPS_CALL_STATE = true,
};

enum {
	ARCH_SYS_epoll_wait = SYS_epoll_wait,
	ARCH_SYS_fork = SYS_fork,
	ARCH_SYS_open = SYS_open,
	ARCH_SYS_pause = SYS_pause,
	ARCH_SYS_poll = SYS_poll,
	ARCH_SYS_select = SYS_select,
};

#define ARCH_GENERAL_REGISTERS __attribute__((target("general-regs-only")))

#define ARCH_DEFINE_JUMP(name, choose)                                                             \
	__asm__(".pushsection .text\n"                                                             \
		".globl " #name "\n"                                                               \
		".type " #name ", @function\n" #name ":\n"                                         \
		"	.cfi_startproc\n"                                                                \
		"	endbr64\n"                                                                       \
		"	sub $24, %rsp\n"                                                                 \
		"	.cfi_adjust_cfa_offset 24\n"                                                     \
		"	mov %rdi, (%rsp)\n"                                                              \
		"	mov %rsi, 8(%rsp)\n"                                                             \
		"	mov %rdx, 16(%rsp)\n"                                                            \
		"	call " #choose "\n"                                                        \
		"	mov (%rsp), %rdi\n"                                                              \
		"	mov 8(%rsp), %rsi\n"                                                             \
		"	mov 16(%rsp), %rdx\n"                                                            \
		"	add $24, %rsp\n"                                                                 \
		"	.cfi_adjust_cfa_offset -24\n"                                                    \
		"	jmp *%rax\n"                                                                     \
		"	.cfi_endproc\n"                                                                  \
		".size " #name ", . - " #name "\n"                                                 \
		".popsection")

ARCH_GENERAL_REGISTERS __attribute__((always_inline)) static inline long
arch_syscall(long number, long a, long b, long c, long d, long e, long f)
{
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
	long result;
	__asm__ volatile("syscall"
			 : "=a"(result)
			 : "a"(number), "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory");
	return result;
}

static inline unsigned arch_address_bits(void)
{
	return ARCH_ADDRESS_BITS;
}

static inline uintptr_t arch_untag(uintptr_t address)
{
	return address;
}

#endif
