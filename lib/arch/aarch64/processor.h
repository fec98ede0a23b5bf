// The arm64 part of arch/arch.h, which has the comments.
#ifndef ARCH_AARCH64_PROCESSOR_H
#define ARCH_AARCH64_PROCESSOR_H

#define ARCH_NAME "arm64"
#define ARCH_LOADER "/lib/ld-linux-aarch64.so.1"
#define ARCH_OLDEST_GLIBC "GLIBC_2.17"
#define ARCH_VDSO_CLOCK "__kernel_clock_gettime"
#define ARCH_VALGRIND_PLATFORM "-arm64-linux"

enum {
	ARCH_ELF_MACHINE = 183, // EM_AARCH64
	ARCH_ADDRESS_BITS = 48,
	ARCH_TLS_IS_BELOW = false,
	ARCH_CLONE_CHILD_TID = 4,
	ARCH_CLONE_TLS = 3,
	ARCH_UNPAGED_PROTECTIONS = 0x10 | 0x20, // PROT_BTI and PROT_MTE
	ARCH_UFFD_LINUX_MINOR = 10,
	ARCH_KEEPS_CALL_STATE = false,
};

enum {
	ARCH_SYS_epoll_wait = 1 << 30,
	ARCH_SYS_fork,
	ARCH_SYS_open,
	ARCH_SYS_pause,
	ARCH_SYS_poll,
	ARCH_SYS_select,
};

#define ARCH_GENERAL_REGISTERS __attribute__((target("general-regs-only")))

// `hint #34` is `bti c`. A function that begins so may be entered by a jump through x16.
#define ARCH_DEFINE_JUMP(name, choose)                                                             \
	__asm__(".pushsection .text\n"                                                             \
		".balign 4\n"                                                                      \
		".globl " #name "\n"                                                               \
		".type " #name ", %function\n" #name ":\n"                                         \
		"	.cfi_startproc\n"                                                                \
		"	hint #34\n"                                                                      \
		"	stp x2, x30, [sp, #-32]!\n"                                                      \
		"	.cfi_adjust_cfa_offset 32\n"                                                     \
		"	.cfi_offset x30, -24\n"                                                          \
		"	stp x0, x1, [sp, #16]\n"                                                         \
		"	bl " #choose "\n"                                                          \
		"	mov x16, x0\n"                                                                   \
		"	ldp x0, x1, [sp, #16]\n"                                                         \
		"	ldp x2, x30, [sp], #32\n"                                                        \
		"	.cfi_adjust_cfa_offset -32\n"                                                    \
		"	.cfi_restore x30\n"                                                              \
		"	br x16\n"                                                                        \
		"	.cfi_endproc\n"                                                                  \
		".size " #name ", . - " #name "\n"                                                 \
		".popsection")

// The kernel overwrites x8 when it restarts a sleep after a ptrace stop, through restart_syscall.
ARCH_GENERAL_REGISTERS __attribute__((always_inline)) static inline long
arch_syscall(long number, long a, long b, long c, long d, long e, long f)
{
	register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b;
	register long x2 __asm__("x2") = c, x3 __asm__("x3") = d, x4 __asm__("x4") = e;
	register long x5 __asm__("x5") = f;
	__asm__ volatile("svc #0"
			 : "+r"(x0), "+r"(x8)
			 : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
			 : "memory");
	return x0;
}

// A kernel may be built for 39 bits, as on a Raspberry Pi. The first stack lies at the top.
static inline unsigned arch_address_bits(void)
{
	extern void *__libc_stack_end;
	return 64 - (unsigned)__builtin_clzl((uintptr_t)__libc_stack_end);
}

// The tag is the top byte. An address with bit 55 set is the kernel's, and keeps it.
static inline uintptr_t arch_untag(uintptr_t address)
{
	return address & (uintptr_t)((intptr_t)(address << 8) >> 8);
}

#endif
