// Starting a thread on x86-64, and what else depends on glibc's conventions there.
#include "arch/arch.h"

long arch_clone(long flags, void *stack, void *thread_pointer, void *id_word, void (*run)(void *),
		void *argument)
{
	register void *r8 __asm__("r8") = thread_pointer, *r9 __asm__("r9") = argument,
			  *r10 __asm__("r10") = id_word;
	long result;
	__asm__ volatile("syscall\n\t"
			 "test %%rax, %%rax\n\t"
			 "jnz 1f\n\t"
			 "xor %%ebp, %%ebp\n\t"
			 "mov %%r9, %%rdi\n\t"
			 "call *%%rbx\n\t"
			 "ud2\n"
			 "1:"
			 : "=a"(result)
			 : "a"((long)SYS_clone), "D"(flags), "S"(stack), "d"(id_word), "b"(run),
			   "r"(r8), "r"(r9), "r"(r10)
			 : "rcx", "r11", "memory", "cc");
	return result;
}

// Words 0 and 2 point to the block itself. The stack protector's value is in word 5.
void arch_init_thread_block(void *thread_pointer)
{
	enum { CANARY_WORD = 5 };
	uintptr_t *block = thread_pointer;
	block[0] = block[2] = (uintptr_t)block;
	block[CANARY_WORD] = ((uintptr_t *)__builtin_thread_pointer())[CANARY_WORD];
}

void *arch_resolve_ifunc(void *resolver)
{
	return ((void *(*)(void))resolver)();
}
