#include "engine/file/replacement.h"

#include "engine/file/memory.h"
#include "os/memory.h"

#include <sys/mman.h>

// Where a replacement is mapped at first: far from any hole that the program could count on staying
// empty.
static const uintptr_t replacement_hint = 0x530000000000;

long replacement_map(const struct backing *backing, const struct extent *extent)
{
	const int flags = MAP_PRIVATE | MAP_NORESERVE;
	size_t bytes = span_bytes(extent->span);
	long at = extent->file == NO_FILE
			  ? os_syscall(SYS_mmap, replacement_hint, bytes, PROT_NONE,
				       flags | MAP_ANONYMOUS, -1, 0)
			  : os_syscall(SYS_mmap, replacement_hint, bytes, PROT_NONE, flags,
				       backing->files[extent->file].fd, extent->offset * PAGE);
	if (os_failed(at))
		return at;
	os_syscall(SYS_munlock, at, bytes);
	// Without MADV_RANDOM a fault would read a hundred pages, none of which has a frame.
	if (extent->file != NO_FILE)
		os_syscall(SYS_madvise, at, bytes, MADV_RANDOM);
	return at;
}

long replacement_install(struct extents *extents, long replacement, const struct extent *extent,
			 const struct mapping *like)
{
	if (os_failed(replacement))
		return replacement;
	size_t bytes = span_bytes(extent->span);
	uintptr_t target = address_of(extent->span.first);
	struct span aside = span_of((uintptr_t)replacement, bytes);
	struct memory_policy policy = memory_policy_at(target);
	memory_set_policy((uintptr_t)replacement, bytes, &policy);
	long result = protect_span(aside, like->protection);
	if (!result && like->not_dumped)
		result = advise_span(aside, MADV_DONTDUMP);
	if (!result && like->not_forked)
		result = advise_span(aside, MADV_DONTFORK);
	if (!result && like->wipes_on_fork)
		result = advise_span(aside, MADV_WIPEONFORK);
	if (!result)
		result = os_syscall(SYS_mremap, replacement, bytes, bytes,
				    MREMAP_MAYMOVE | MREMAP_FIXED, target);
	if (os_failed(result)) {
		os_syscall(SYS_munmap, replacement, bytes);
		return result;
	}
	if (like->locked)
		os_syscall(SYS_mlock2, target, bytes, like->locks_on_fault ? MLOCK_ONFAULT : 0);
	extents_set(extents, *extent);
	return result;
}

// MADV_DONTFORK: the child of a raw fork has no lease, and would see the file change under it.
struct mapping replacement_extent_flags(const struct mapping *replaced)
{
	return (struct mapping){.protection = replaced->protection,
				.not_dumped = replaced->not_dumped,
				.not_forked = true};
}
