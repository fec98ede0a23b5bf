// What an engine fills in.
//
// Each operation runs in a thread of the program, which holds the lock of presence.h. Those that
// stand for a system call make it, or something with the same effect, and return what the kernel
// would: a negative errno on failure.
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
	// Returns 0, or a negative errno and the step that failed.
	int (*start)(struct share *share, enum engine_step *failed);

	// A mapping that is to be managed, or any other that may replace one.
	long (*map)(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset);
	long (*unmap)(uintptr_t start, size_t bytes);
	long (*remap)(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target);
	long (*protect)(uintptr_t start, size_t bytes, int protection, int key);
	long (*advise)(uintptr_t start, size_t bytes, int advice); // if advice_concerns_engine
	long (*lock_all)(int flags);

	// Takes over private anonymous memory that exists already, unless any of it is managed.
	// `populated` says that it may have pages.
	void (*manage)(struct span span, unsigned attributes, bool populated);

	// Changes the attributes of whatever is managed in a span.
	void (*change_attributes)(struct span span, unsigned set, unsigned clear);

	// A span has been unmapped by other means than `unmap`, as when the program break falls.
	void (*forget)(struct span span);

	// The rest are those of engine.h. Any of them may be NULL.
	void (*pin)(struct span span);
	void (*note_library)(void);
	void (*follow_credentials)(const struct credential_change *change);
	void (*before_exit)(void);
	void (*fork_prepare)(void);
	void (*fork_prefault)(struct span span);
	void (*fork_freeze)(void);
	void (*fork_parent)(bool shares_descriptors);
	void (*fork_child)(void); // may clear `presence.running`, for a child that is left plain

	// Sets bit 0 of a byte for each page of a span that has bytes, be they in RAM or not.
	void (*mark_away)(struct span span, unsigned char *vector);

	// The first part of a span that is in one managed range, and has not been released.
	struct span (*first_managed)(struct span span);

	// Makes a span plain anonymous memory again, with all its pages, and leaves it so.
	void (*unmanage)(struct span span);

	// Returns once the engine's companion has seen that it is to expect an exec.
	void (*before_exec)(void);

	// Called before the lock is released.
	void (*before_unlock)(void);

	// Signals that must reach a thread even while it has the lock or waits for it.
	uint64_t unblocked_signals;
};

static inline bool mapping_is_manageable(int flags)
{
	return (flags & MAP_TYPE) == MAP_PRIVATE && flags & MAP_ANONYMOUS &&
	       !(flags & (MAP_HUGETLB | MAP_GROWSDOWN));
}

// Pages move only between mappings with the same protection, and the hardware can read whatever it
// can write.
static inline int movable_protection(int protection)
{
	return protection & PROT_WRITE ? protection | PROT_READ : protection;
}

// What a protection allows, as attributes of a range.
unsigned access_attributes(int protection);

// The same, unless it makes pages immovable. `key` is a protection key, or -1 for none.
unsigned protection_attributes(int protection, int key);
long raw_mprotect(uintptr_t start, size_t bytes, int protection, int key);

// Whether advice would have the kernel read more of a file than the page that is touched.
bool advice_affects_readahead(int advice);

// Whether advice does that, discards pages, or changes an attribute.
bool advice_concerns_engine(int advice);

// The attributes that advice sets and clears. Says if there are any.
bool advice_attributes(int advice, unsigned *set, unsigned *clear);

// With a hole in the range, madvise does all the rest and then fails.
bool advice_took_effect(long result);

#endif
