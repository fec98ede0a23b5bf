// What a processor must supply. All inline assembly, intrinsics, register names and processor
// conditions are in the processor's folder under lib/arch, which scripts/check-layers enforces.
//
// A new processor needs a folder with the name that `uname -m` gives it, a meson.build there, a
// line in ARCH_HEADER below, and these files:
//
//   processor.h  The constants, macros and inline functions of this header.
//   thread.c     arch_clone, arch_init_thread_block and arch_resolve_ifunc, also of this header.
//   hash.c       arch_hash_page, also of this header.
//   stop.c       All of arch/stop.h: the registers of a thread that is stopped in a system call.
//   code.c       All of arch/code.h: finding system calls in machine code.
//   vector.h     All of arch/vector.h: the vector operations of the TLB models.
//   testing.h    All of arch/testing.h: what only the tests need.
//
// It may also have a stride_paths.h, with vector loops for the codec that arch/stride.h describes.
//
// The processor must be little-endian, with 64-bit addresses and pages of 4 KiB.
#ifndef ARCH_ARCH_H
#define ARCH_ARCH_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>

// Yields the path of the processor's own header `name`, for an #include.
#define ARCH_QUOTE(path) #path
// clang-format off
#if defined(__x86_64__)
#define ARCH_HEADER(name) ARCH_QUOTE(arch/x86_64/name)
#elif defined(__aarch64__) && defined(__AARCH64EL__)
#define ARCH_HEADER(name) ARCH_QUOTE(arch/aarch64/name)
#else
#error "Mosaic does not run on this processor; lib/arch/arch.h says what a port must supply"
#endif
// clang-format on

// The processor's header defines these strings:
//
//   ARCH_NAME               The processor's name in messages.
//   ARCH_LOADER             The path of glibc's dynamic loader, as programs name it.
//   ARCH_OLDEST_GLIBC       The first symbol version of glibc for this processor.
//   ARCH_VDSO_CLOCK         The vDSO's name for clock_gettime.
//   ARCH_VALGRIND_PLATFORM  The suffix of a Valgrind tool's file name.
//
// These numbers:
//
//   ARCH_ELF_MACHINE        e_machine in an ELF header.
//   ARCH_ADDRESS_BITS       The most bits of an address that mmap chooses without a hint.
//   ARCH_TLS_IS_BELOW       Whether thread-local storage lies below the thread pointer.
//   ARCH_CLONE_CHILD_TID,   Which arguments of the system call clone these are, counted from 0.
//   ARCH_CLONE_TLS
//   ARCH_UNPAGED_PROTECTIONS
//                           The flags of mmap and mprotect whose effect a page would lose by being
//                           paged. Memory with one of them stays in RAM.
//   ARCH_UFFD_LINUX_MINOR   The first Linux 6.x whose userfaultfd can move and write-protect pages.
//   ARCH_KEEPS_CALL_STATE   Whether a call that a stop interrupts still has its first argument, and
//                           the kernel decides on a restart only after a tracer has had its say.
//   ARCH_SYS_epoll_wait, ARCH_SYS_fork, ARCH_SYS_open, ARCH_SYS_pause, ARCH_SYS_poll,
//   ARCH_SYS_select         Old system calls that a program may make. On a processor that lacks
//                           them, each is a different number that fails with ENOSYS. Mosaic itself
//                           makes only calls that every processor has.
//
// And these macros:
//
//   ARCH_GENERAL_REGISTERS  An attribute for a function that must leave the vector and
//                           floating-point registers alone.
//   ARCH_DEFINE_JUMP(name, choose)
//                           Defines and exports `name`, which has up to three arguments, as a jump
//                           to the function that `choose` returns. `choose` gets the same
//                           arguments, and the function sees the return address of the caller of
//                           `name`.

// Makes a system call, and returns its result or a negative errno. The instruction is always placed
// in the calling function, which may have ARCH_GENERAL_REGISTERS.
static inline long arch_syscall(long number, long a, long b, long c, long d, long e, long f);

// Returns how many bits the addresses have that the running kernel chooses without a hint.
static inline unsigned arch_address_bits(void);

// Returns `address` without the tag in its high bits, which the processor and the kernel ignore.
static inline uintptr_t arch_untag(uintptr_t address);

#include ARCH_HEADER(processor.h)

// Makes the declared function `alias` stand for glibc's oldest version of `name`.
#define ARCH_BIND_TO_GLIBC(alias, name) __asm__(".symver " #alias ", " #name "@" ARCH_OLDEST_GLIBC)

// Makes the system call clone. The new task calls `run`, which must not return, on `stack`.
// `id_word` is both the parent's and the child's word for the id. Returns the id or a negative
// errno.
long arch_clone(long flags, void *stack, void *thread_pointer, void *id_word, void (*run)(void *),
		void *argument);

// How much zeroed memory a thread that glibc does not know of has on each side of its thread
// pointer. Thread-local storage lies on one side, and glibc's record of the thread on the other.
// The storage is never touched unless a library insists.
enum {
	ARCH_BELOW_THREAD_POINTER_BYTES = ARCH_TLS_IS_BELOW ? 4 << 20 : 4096,
	ARCH_ABOVE_THREAD_POINTER_BYTES = ARCH_TLS_IS_BELOW ? 4096 : 4 << 20,
};

// Writes what compiled code expects to find at a new thread's `thread_pointer`.
void arch_init_thread_block(void *thread_pointer);

// Calls the `resolver` of a symbol of type STT_GNU_IFUNC as the loader would, and returns its
// choice.
void *arch_resolve_ifunc(void *resolver);

enum { ARCH_HASHED_BYTES = 4096, ARCH_HASH_SECRET_BYTES = 192 };

struct arch_hash {
	uint64_t low, high;
};

// Returns the 128-bit XXH3 of the page at `bytes` under `secret`, computed with the widest vectors
// that the processor has.
struct arch_hash arch_hash_page(const void *bytes, const unsigned char *secret);

#endif
