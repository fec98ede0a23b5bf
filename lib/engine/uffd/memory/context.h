// The userfaultfd, and whether the kernel takes pages through it just now.
#ifndef ENGINE_UFFD_MEMORY_CONTEXT_H
#define ENGINE_UFFD_MEMORY_CONTEXT_H

#include "os/uffd.h"
#include "space/span.h"

enum { CONTEXT_AREAS = 2 };

struct uffd_context {
	int uffd;
	int device; // /dev/userfaultfd, or negative
	// From an event until its thread has run again, the kernel refuses to fill or move pages.
	bool quiescent;
	bool frozen;	// for a fork: threads are woken only once the handler stands still again
	bool lock_lent; // the thread that holds the lock of presence.h waits for the handler
	struct span areas[CONTEXT_AREAS];
	unsigned area_count;
};

// Maps an area that the engine registers for its own use. The span is empty on failure. The first
// one is registered for as long as the userfaultfd is open.
struct span context_map_area(struct uffd_context *context, size_t pages);
struct span context_move_area(struct uffd_context *context, struct span from, struct span to);
bool context_owns(const struct uffd_context *context, mosaic_vpn vpn);

// Takes note of an error from the userfaultfd, which may mean that the layout is unsettled.
void context_note_error(struct uffd_context *context, long error);

// The same where a page's bytes were being put back, so that only a passing error can be survived.
void context_require_transient(struct uffd_context *context, long error);

// Whether a span lies in one registered mapping. False too if the layout proves to be unsettled.
bool context_is_registered(struct uffd_context *context, struct span span);

// Copies up to `count` pages into place. Returns how many, or the first page's negative errno.
long context_copy(const struct uffd_context *context, mosaic_vpn vpn, const char *from,
		  size_t count);

// Lifts write protection, and wakes the writers. Returns 0 or a negative errno.
int context_unprotect(struct uffd_context *context, struct span span);

void context_wake(const struct uffd_context *context, mosaic_vpn vpn);

#endif
