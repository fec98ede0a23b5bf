// How the shim stands in for a function of the C library.
#ifndef SHIM_INTERPOSE_H
#define SHIM_INTERPOSE_H

#include "loader/symbols.h"
#include "os/sys.h"

#include <dlfcn.h>
#include <errno.h>
#include <stddef.h>

// Marks a definition for export. It must also be listed in exports.map.
#define INTERPOSE __attribute__((visibility("default")))

// Looks a function up at its first use.
#define LOOK_UP(name, search)                                                                      \
	({                                                                                         \
		static void *_Atomic found_;                                                       \
		void *function_ = found_;                                                          \
		if (__builtin_expect(!function_, 0))                                               \
			found_ = function_ = (search);                                             \
		(__typeof__(&(name)))function_;                                                    \
	})

// The definition that `name` would have had without the shim.
#define NEXT(name) LOOK_UP(name, symbols_before_glibc(#name) ?: symbols_in_glibc(#name))

// The definition that the program uses, which need not be the shim's.
#define FIRST(name) LOOK_UP(name, symbols_first(#name))

struct redirection {
	const char *name;
	void *own;
	void *_Atomic original;
};

void *redirected_original(struct redirection *redirection);

// Whoever asks glibc itself for `name` gets `own`. NEXT would too, so `own` must use ORIGINAL.
#define REDIRECT(name, own)                                                                        \
	static struct redirection name##_redirection                                               \
		__attribute__((used, section("redirections"), aligned(8))) = {#name, own, NULL}
#define ORIGINAL(name) LOOK_UP(name, redirected_original(&name##_redirection))

// Defines `name` so that `own` takes the place of glibc's function, and of no other: a library that
// lies between the shim and glibc keeps the calls that it would have had. If it is an allocator,
// the process has that one. If it is a wrapper, it finds `own` behind it.
#define REPLACE(type, name, own, parameters, arguments)                                            \
	ROUTE(type, name, own, parameters, arguments);                                             \
	INTERPOSE type name parameters;                                                            \
	INTERPOSE type name parameters                                                             \
	{                                                                                          \
		return name##_route arguments;                                                     \
	}                                                                                          \
	REDIRECT(name, own)

// The pointer through which that calls. At first it leads to a function that sets it.
#define ROUTE(type, name, own, parameters, arguments)                                              \
	static type name##_first parameters;                                                       \
	static type(*_Atomic name##_route) parameters = name##_first;                              \
	__attribute__((cold)) static type name##_first parameters                                  \
	{                                                                                          \
		name##_route = symbols_before_glibc(#name) ?: (void *)(own);                       \
		return name##_route arguments;                                                     \
	}                                                                                          \
	struct needs_a_semicolon

// Defines `name`, which has up to three arguments, as a jump to the function that `choose` returns.
// That gets the same arguments. The loader's functions act by who called them, and so must see the
// caller's own return address.
#define INTERPOSE_BY_JUMP(name, choose)                                                            \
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

// Turns the kernel's way of failing into the C library's.
static inline long set_errno(long result)
{
	if (!os_failed(result))
		return result;
	errno = (int)-result;
	return -1;
}

#endif
