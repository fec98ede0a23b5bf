// The table of operations that each engine fills in, and helpers for implementing them.
//
// Each operation runs in a thread of the program, which has blocked signals and holds the mapping
// lock of process.h. An operation that stands for a system call makes that call, or has the same
// effect, and returns what the kernel would: a negative errno on failure.
//
// Memory is *managed* if the engine pages it. Its *attributes* are bits of enum range_attribute.
#ifndef ENGINE_COMMON_OPS_H
#define ENGINE_COMMON_OPS_H

#include "engine/common/step.h"
#include "os/thread.h"
#include "share/share.h"
#include "space/ranges.h"

#include <sys/mman.h>
#include <sys/types.h>

#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#endif

struct engine_ops {
	// Joins the pool `share` and starts the engine's own threads. Returns 0, or a negative
	// errno with the step in `*failed`.
	int (*start)(struct share *share, enum engine_step *failed);

	// Acts as mmap, and manages the new mapping if mapping_is_manageable(flags). Any other
	// mapping comes here only with MAP_FIXED, since it may then replace managed memory.
	long (*map)(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset);

	// Acts as munmap, on any memory.
	long (*unmap)(uintptr_t start, size_t bytes);

	// Acts as mremap, on any memory. Managed memory stays managed, with what it has gained.
	long (*remap)(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target);

	// Acts as pkey_mprotect, or as mprotect if `key` is -1. `start` is aligned to a page.
	long (*protect)(uintptr_t start, size_t bytes, int protection, int key);

	// Acts as madvise. It is called only if advice_concerns_engine(advice).
	long (*advise)(uintptr_t start, size_t bytes, int advice);

	// Acts as mlockall.
	long (*lock_all)(int flags);

	// Starts to manage private anonymous memory that is mapped already, unless any of `span` is
	// managed. `populated` says that the memory may have pages in RAM.
	void (*manage)(struct span span, unsigned attributes, bool populated);

	// Clears the attributes `clear`, and then sets `set`, on the managed parts of `span`.
	void (*change_attributes)(struct span span, unsigned set, unsigned clear);

	// Drops any record of `span`, whose memory has been unmapped by other means than `unmap`,
	// as when the program break falls.
	void (*forget)(struct span span);

	// Every operation from here on may be NULL.

	// Keeps the pages of `span` in RAM from their next touch until they are discarded.
	void (*pin)(struct span span);

	// Brings the managed pages of `span` back into RAM as plain anonymous memory, and stops
	// paging them for as long as they stay mapped.
	void (*unmanage)(struct span span);

	// Returns the first part of `span` that lies in one managed range. The result is empty if
	// there is none, or if `unmanage` was called on that part.
	struct span (*first_managed)(struct span span);

	// Corrects what mincore has written to `vector`, which has a byte for each page of `span`:
	// sets bit 0 for each page that is away, and clears nothing.
	void (*mark_away)(struct span span, unsigned char *vector);

	// Takes note that a library has been loaded, before the library's code runs.
	void (*note_library)(void);

	// Repeats `change` in the engine's own threads, or ends the process if that fails.
	void (*follow_credentials)(const struct credential_change *change);

	// Publishes gauges that count every page which the program has touched so far.
	void (*catch_up)(void);

	// Gives any warning that is due, since the process is about to exit.
	void (*before_exit)(void);

	// Returns once the engine's companion has seen that an exec is expected.
	void (*before_exec)(void);

	// Begins a fork, by stopping eviction. The mapping lock stays held until `fork_parent` or
	// `fork_child` has returned.
	void (*fork_prepare)(void);

	// Brings the managed pages of `span` into RAM, between `fork_prepare` and `fork_freeze`.
	// The child will use them before it has an engine.
	void (*fork_prefault)(struct span span);

	// Brings the engine to rest just before the fork, so that the child gets a consistent copy
	// of the engine's state.
	void (*fork_freeze)(void);

	// Resumes the parent's engine after the fork, whether or not that succeeded. With
	// `shares_descriptors` the child was made with CLONE_FILES, so the parent must not close a
	// descriptor that the child needs.
	void (*fork_parent)(bool shares_descriptors);

	// Starts the child's engine from its copy of the parent's state. If the child is to run
	// unmanaged, it clears `this_process.running` instead.
	void (*fork_child)(void);

	// Does any work that is due each time the program is about to release the mapping lock.
	void (*before_unlock)(void);

	// The signals that stay unblocked while a thread holds the mapping lock or waits for it, as
	// a mask of the kernel's.
	uint64_t unblocked_signals;
};

// Returns whether an mmap with `flags` makes memory that an engine can page.
static inline bool mapping_is_manageable(int flags)
{
	return (flags & MAP_TYPE) == MAP_PRIVATE && flags & MAP_ANONYMOUS &&
	       !(flags & (MAP_HUGETLB | MAP_GROWSDOWN));
}

// Adds PROT_READ to a `protection` that has PROT_WRITE. UFFDIO_MOVE works only between mappings
// with the same protection, and the hardware can read whatever it can write in any case.
static inline int movable_protection(int protection)
{
	return protection & PROT_WRITE ? protection | PROT_READ : protection;
}

// Converts PROT_ bits to RANGE_READ_ONLY, RANGE_NO_ACCESS and RANGE_EXECUTABLE.
unsigned access_attributes(int protection);

// Returns access_attributes(protection), unless the memory gets a protection key other than the
// default. The result is then RANGE_IMMOVABLE, with RANGE_EXECUTABLE if that applies. `key` is -1
// if the program gave none.
unsigned protection_attributes(int protection, int key);

// Makes the system call pkey_mprotect, or mprotect if `key` is -1. Returns 0 or a negative errno.
long raw_mprotect(uintptr_t start, size_t bytes, int protection, int key);

// Returns whether `advice` would have the kernel read more of a file than the page that is touched.
bool advice_affects_readahead(int advice);

// Returns whether `advice` discards pages, changes an attribute or affects read-ahead.
bool advice_concerns_engine(int advice);

// Stores the attributes that `advice` sets and clears. Returns whether there are any.
bool advice_attributes(int advice, unsigned *set, unsigned *clear);

// Returns whether an madvise that returned `result` has acted. If its range has a hole, madvise
// acts on all the rest and then fails with ENOMEM.
bool advice_took_effect(long result);

#endif
