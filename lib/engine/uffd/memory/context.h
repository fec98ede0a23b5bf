// The uffd context: the userfaultfd, whether the kernel accepts pages through it just now, and the
// areas that the engine registers for its own use.
//
// The handler alone calls these functions, but for context_owns.
#ifndef ENGINE_UFFD_MEMORY_CONTEXT_H
#define ENGINE_UFFD_MEMORY_CONTEXT_H

#include "engine/uffd/memory/waker.h"
#include "os/uffd.h"
#include "space/span.h"

// The doorbells and the staging area.
enum { CONTEXT_AREAS = 2 };

struct uffd_context {
	struct wakers wakers;
	int uffd;
	int device; // /dev/userfaultfd, or negative

	// From the start of an munmap, mremap or discard until its event has been read and its
	// thread has run again, the kernel refuses to fill or move pages. An event or a refusal
	// clears this flag, and layout_quiesce sets it.
	bool quiescent;

	// The handler is frozen for a fork. The functions below then wake no thread: all are woken
	// together once the handler pauses again.
	bool frozen;

	struct span areas[CONTEXT_AREAS];
	unsigned area_count;
};

// Maps `pages` pages and adds them to `areas`. Returns their span, which is empty on failure. The
// caller registers the area, and must never unregister the first one: layout_quiesce probes it.
struct span context_map_area(struct uffd_context *context, size_t pages);

// Records that the caller has moved the area `from` to `to`. Returns `to`.
struct span context_move_area(struct uffd_context *context, struct span from, struct span to);

// Returns whether `vpn` lies in one of `areas`.
bool context_owns(const struct uffd_context *context, mosaic_vpn vpn);

// Clears `quiescent` if `result`, of a call on the userfaultfd, means "try again later": -EAGAIN or
// -ENOMEM. Ignores any other value.
void context_note_error(struct uffd_context *context, long result);

// Calls context_note_error after a failure to put a page back, and ends the process unless that
// leaves `quiescent` false, so that there will be another attempt.
void context_require_transient(struct uffd_context *context, long error);

// Returns whether `span` lies within one mapping that is registered with any userfaultfd. Returns
// false too, and clears `quiescent`, if the kernel cannot say just now.
bool context_is_registered(struct uffd_context *context, struct span span);

// Copies up to `count` pages from `from` to the missing pages at `vpn`, and wakes their threads.
// Returns how many, or the first page's negative errno, which the caller must note.
long context_copy(struct uffd_context *context, mosaic_vpn vpn, const char *from, size_t count);

// Removes write protection from `span`, and wakes the writers. Returns 0 or a negative errno, which
// it has noted.
int context_unprotect(struct uffd_context *context, struct span span);

// Wakes the threads that wait for the page `vpn`, so that they repeat their accesses.
void context_wake(const struct uffd_context *context, mosaic_vpn vpn);

#endif
