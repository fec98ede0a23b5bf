// Starting a thread on arm64, and what else depends on glibc's conventions there.
#include "arch/arch.h"

#include <sys/auxv.h>

long arch_clone(long flags, void *stack, void *thread_pointer, void *id_word, void (*run)(void *),
		void *argument)
{
	register long x8 __asm__("x8") = SYS_clone, x0 __asm__("x0") = flags;
	register void *x1 __asm__("x1") = stack, *x2 __asm__("x2") = id_word;
	register void *x3 __asm__("x3") = thread_pointer, *x4 __asm__("x4") = id_word;
	register void *x5 __asm__("x5") = run, *x6 __asm__("x6") = argument;
	__asm__ volatile("svc #0\n\t"
			 "cbnz x0, 1f\n\t"
			 "mov x29, xzr\n\t"
			 "mov x0, x6\n\t"
			 "blr x5\n\t"
			 "brk #0\n"
			 "1:"
			 : "+r"(x0)
			 : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5), "r"(x6)
			 : "memory");
	return x0;
}

// The stack protector's value is a global variable, and nothing else is read from the block.
void arch_init_thread_block(void *thread_pointer)
{
	(void)thread_pointer;
}

// A resolver looks for a second argument only if the first has bit 62 set.
void *arch_resolve_ifunc(void *resolver)
{
	return ((void *(*)(uint64_t))resolver)(getauxval(AT_HWCAP));
}
