// Macros by which the shim interposes on functions of the C library. There are two main ways:
//
//   INTERPOSE int chroot(const char *path) { ...; return NEXT(chroot)(path); }
//       wraps whichever definition comes next, be it glibc's or another library's.
//
//   REPLACE(int, munmap, own_munmap, (void *start, size_t bytes), (start, bytes));
//       puts own_munmap in the place of glibc's definition only.
//
// No lookup here takes a lock or allocates, so all may be used inside malloc or a signal handler.
#ifndef SHIM_INTERPOSE_H
#define SHIM_INTERPOSE_H

#include "loader/symbols.h"
#include "os/sys.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stddef.h>

// Marks a definition for export. It must also be listed in exports.map.
#define INTERPOSE __attribute__((visibility("default")))

// Yields the result of `search` as a pointer to the function `name`. Each place that uses this
// macro remembers its result, and searches again only if that was NULL.
#define LOOK_UP(name, search)                                                                      \
	({                                                                                         \
		static void *_Atomic found_;                                                       \
		void *function_ = found_;                                                          \
		if (__builtin_expect(!function_, 0))                                               \
			found_ = function_ = (search);                                             \
		(__typeof__(&(name)))function_;                                                    \
	})

// Returns the definition that `name` would have had without the shim, even if glibc's has been
// redirected. Returns NULL if there is none.
void *next_definition(const char *name);

// Yields next_definition for the function `name`, with that function's type.
#define NEXT(name) LOOK_UP(name, next_definition(#name))

// Yields the definition of `name` that the program uses, which need not be the shim's.
#define FIRST(name) LOOK_UP(name, symbols_first(#name))

// An entry of glibc's symbol table that shim_redirect_glibc changes.
struct redirection {
	const char *name;
	void *own;		// the shim's function
	void *_Atomic original; // glibc's function, or NULL until the table is changed
};

// Returns glibc's own function for `redirection`, whether or not the table has been changed yet.
void *redirected_original(struct redirection *redirection);

// Declares that code which looks `name` up in glibc itself, as with RTLD_NEXT, is to get `own`.
#define REDIRECT(name, own)                                                                        \
	static struct redirection name##_redirection                                               \
		__attribute__((used, section("redirections"), aligned(8))) = {#name, own, NULL}

// Yields glibc's own `name`, in a file that has a REDIRECT for it. The `own` function must call
// this and not NEXT, which might be a wrapper that has just called `own`.
#define ORIGINAL(name) LOOK_UP(name, redirected_original(&name##_redirection))

// Defines and exports `name` so that `own` takes the place of glibc's function, and of no other. A
// library that is loaded between the shim and glibc still gets the calls. If that library is an
// allocator, the process uses it. If it is a wrapper, its own lookup of the next `name` finds
// `own`. `parameters` and `arguments` are lists in parentheses.
#define REPLACE(type, name, own, parameters, arguments)                                            \
	ROUTE(type, name, own, parameters, arguments);                                             \
	INTERPOSE type name parameters;                                                            \
	INTERPOSE type name parameters                                                             \
	{                                                                                          \
		return name##_route arguments;                                                     \
	}                                                                                          \
	REDIRECT(name, own)

// Defines the pointer `name`_route, through which REPLACE calls. The first call sets the pointer to
// a definition between the shim and glibc, or else to `own`.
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
// `choose` gets the same arguments. This is for the loader's functions, whose result depends on
// which object called them, and which must therefore see the caller's own return address.
#define INTERPOSE_BY_JUMP(name, choose) ARCH_DEFINE_JUMP(name, choose)

// Yields the variadic argument after `last`. The caller need not have passed one, since it is read
// from a register all the same.
#define OPTIONAL(type, last)                                                                       \
	({                                                                                         \
		va_list rest_;                                                                     \
		va_start(rest_, last);                                                             \
		type value_ = va_arg(rest_, type);                                                 \
		va_end(rest_);                                                                     \
		value_;                                                                            \
	})

// Returns a system call's `result` as the C library would: a negative errno is stored in errno, and
// becomes -1.
static inline long set_errno(long result)
{
	if (!os_failed(result))
		return result;
	errno = (int)-result;
	return -1;
}

#endif
