#include "engine/uffd/memory/staging.h"

#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <sys/mman.h>

enum {
	// Every page that holds a frame may be parked at once. These further slots are for pages
	// that hold none: those that are leaving, and those whose freeing is deferred.
	SPARE_SLOTS = 8192,
	// The smallest area to try under a limit on address space. It still has room for the pages
	// that are leaving at one time.
	MIN_SLOTS = 1024,
	// Added to the part of the area that is searched, so that long runs are free even while few
	// slots are taken.
	SLACK_SLOTS = 2048,
	// How far to search for a run of the full length, before a shorter one will do.
	SEARCH_SLOTS = 4096,
};

bool staging_map(struct staging_area *staging, uint64_t frames)
{
	for (uint64_t slots = frames + SPARE_SLOTS; slots >= MIN_SLOTS && span_empty(staging->area);
	     slots /= 2) {
		if (!bitmap_reserve(&staging->taken, slots))
			staging->area = context_map_area(staging->context, slots);
	}
	return !span_empty(staging->area);
}

bool staging_grow(struct staging_area *staging, uint64_t frames)
{
	size_t slots = frames + SPARE_SLOTS, bytes = span_bytes(staging->area);
	if (slots * PAGE <= bytes || bitmap_reserve(&staging->taken, slots))
		return false;
	char *old = staging_address(staging, 0), *grown = os_map_guarded(slots * PAGE);
	if (!grown)
		return false;
	staging_flush(staging);
	must(uffd_unregister(staging->context->uffd, (uintptr_t)old, bytes),
	     "cannot unregister the staging area");
	bool moved = !os_failed(os_syscall(SYS_mremap, old, bytes, slots * PAGE,
					   MREMAP_MAYMOVE | MREMAP_FIXED, grown));
	if (moved)
		staging->area = context_move_area(staging->context, staging->area,
						  span_of((uintptr_t)grown, slots * PAGE));
	// What mremap has unmapped may belong to the program by now, so only the guard pages on
	// either side are unmapped here.
	os_unmap((moved ? old : grown) - PAGE, PAGE);
	os_unmap(moved ? old + bytes : grown + slots * PAGE, PAGE);
	staging_register(staging);
	return moved;
}

void staging_register(const struct staging_area *staging)
{
	must(uffd_register(staging->context->uffd, address_of(staging->area.first),
			   span_bytes(staging->area), false),
	     "cannot register the staging area");
}

void staging_unlock(const struct staging_area *staging)
{
	if (!span_empty(staging->area) && memory_is_locked(address_of(staging->area.first)))
		os_syscall(SYS_munlock, address_of(staging->area.first), span_bytes(staging->area));
}

// Uses next fit, within about twice as many slots as are taken: runs stay whole, and the area's own
// page tables stay small.
bool staging_find(const struct staging_area *staging, size_t *count, uint32_t *first)
{
	size_t slots = staging->area.end - staging->area.first;
	size_t limit = smaller(2 * (size_t)staging->taken_count + SLACK_SLOTS, slots);
	size_t near = smaller(staging->cursor + (size_t)SEARCH_SLOTS, limit);
	size_t slot = bitmap_find_gap(&staging->taken, staging->cursor, near, *count);
	if (slot == near)
		slot = bitmap_next(&staging->taken, near, limit, false);
	if (slot == limit)
		slot = bitmap_next(&staging->taken, 0, limit, false);
	if (slot == limit)
		return false;
	*count = bitmap_next(&staging->taken, slot, smaller(slot + *count, limit), true) - slot;
	*first = (uint32_t)slot;
	return true;
}

void staging_take(struct staging_area *staging, uint32_t first, size_t count)
{
	bitmap_assign(&staging->taken, first, count, true);
	staging->taken_count += count;
	staging->cursor = first + count;
}

void staging_free(struct staging_area *staging, uint32_t first, size_t count)
{
	bitmap_assign(&staging->taken, first, count, false);
	staging->taken_count -= count;
}

void staging_defer_free(struct staging_area *staging, uint32_t slot)
{
	char *address = staging_address(staging, slot);
	struct iovec *last =
		staging->deferred_runs ? &staging->deferred[staging->deferred_runs - 1] : NULL;
	if (last && (char *)last->iov_base + last->iov_len == address)
		last->iov_len += PAGE;
	else
		staging->deferred[staging->deferred_runs++] = (struct iovec){address, PAGE};
	if (++staging->deferred_pages == STAGING_MAX_DEFERRED)
		staging_flush(staging);
}

void staging_flush(struct staging_area *staging)
{
	if (!staging->deferred_runs)
		return;
	// A discard in a registered range would wait for this very thread to read its event.
	must(uffd_unregister(staging->context->uffd, address_of(staging->area.first),
			     span_bytes(staging->area)),
	     "cannot unregister the staging area");
	memory_discard(staging->pidfd, staging->deferred, staging->deferred_runs);
	staging_register(staging);
	for (unsigned i = 0; i < staging->deferred_runs; i++)
		staging_free(staging,
			     vpn_of((uintptr_t)staging->deferred[i].iov_base) - staging->area.first,
			     staging->deferred[i].iov_len / PAGE);
	staging->deferred_runs = staging->deferred_pages = 0;
}
