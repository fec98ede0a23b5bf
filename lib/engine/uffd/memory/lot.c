#include "engine/uffd/memory/lot.h"

#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <sys/mman.h>

enum { SPARE_SPOTS = 8192, MIN_SPOTS = 1024, SLACK_SPOTS = 2048, SEARCH_SPOTS = 4096 };

// Every frame may be parked at once. Under a limit on address space, less will do.
bool lot_open(struct lot *lot, uint64_t frames)
{
	for (uint64_t spots = frames + SPARE_SPOTS; spots >= MIN_SPOTS && span_empty(lot->area);
	     spots /= 2) {
		if (!bitmap_reserve(&lot->taken, spots))
			lot->area = port_map_area(lot->port, spots);
	}
	return !span_empty(lot->area);
}

bool lot_grow(struct lot *lot, uint64_t frames)
{
	size_t spots = frames + SPARE_SPOTS, bytes = span_bytes(lot->area);
	if (spots * PAGE <= bytes || bitmap_reserve(&lot->taken, spots))
		return false;
	char *old = lot_address(lot, 0), *new = os_map_guarded(spots * PAGE);
	if (!new)
		return false;
	lot_sweep(lot);
	must(uffd_unregister(lot->port->uffd, (uintptr_t)old, bytes),
	     "cannot unregister the parking area");
	bool moved = !os_failed(os_syscall(SYS_mremap, old, bytes, spots * PAGE,
					   MREMAP_MAYMOVE | MREMAP_FIXED, new));
	if (moved)
		lot->area = port_move_area(lot->port, lot->area,
					   span_of((uintptr_t) new, spots * PAGE));
	// What the call has unmapped may be the program's by now, but the guard pages are still
	// ours.
	os_unmap((moved ? old : new) - PAGE, PAGE);
	os_unmap(moved ? old + bytes : new + spots *PAGE, PAGE);
	lot_register(lot);
	return moved;
}

void lot_register(const struct lot *lot)
{
	must(uffd_register(lot->port->uffd, address_of(lot->area.first), span_bytes(lot->area),
			   false),
	     "cannot register the parking area");
}

void lot_unlock(const struct lot *lot)
{
	if (!span_empty(lot->area) && memory_is_locked(address_of(lot->area.first)))
		os_syscall(SYS_munlock, address_of(lot->area.first), span_bytes(lot->area));
}

// Next fit within twice the spots in use: runs stay whole, and the area's own page tables stay
// small.
bool lot_find(const struct lot *lot, size_t *count, uint32_t *first)
{
	size_t spots = lot->area.end - lot->area.first;
	size_t limit = smaller(2 * (size_t)lot->taken_count + SLACK_SPOTS, spots);
	size_t near = smaller(lot->cursor + (size_t)SEARCH_SPOTS, limit);
	size_t spot = bitmap_find_gap(&lot->taken, lot->cursor, near, *count);
	if (spot == near)
		spot = bitmap_next(&lot->taken, near, limit, false);
	if (spot == limit)
		spot = bitmap_next(&lot->taken, 0, limit, false);
	if (spot == limit)
		return false;
	*count = bitmap_next(&lot->taken, spot, smaller(spot + *count, limit), true) - spot;
	*first = (uint32_t)spot;
	return true;
}

void lot_take(struct lot *lot, uint32_t first, size_t count)
{
	bitmap_assign(&lot->taken, first, count, true);
	lot->taken_count += count;
	lot->cursor = first + count;
}

void lot_free(struct lot *lot, uint32_t first, size_t count)
{
	bitmap_assign(&lot->taken, first, count, false);
	lot->taken_count -= count;
}

void lot_discard(struct lot *lot, uint32_t spot)
{
	char *address = lot_address(lot, spot);
	struct iovec *last = lot->litter_runs ? &lot->litter[lot->litter_runs - 1] : NULL;
	if (last && (char *)last->iov_base + last->iov_len == address)
		last->iov_len += PAGE;
	else
		lot->litter[lot->litter_runs++] = (struct iovec){address, PAGE};
	if (++lot->litter_pages == LOT_LITTER_PAGES)
		lot_sweep(lot);
}

void lot_sweep(struct lot *lot)
{
	if (!lot->litter_runs)
		return;
	// A discard in a registered range would wait for this very thread to read its event.
	must(uffd_unregister(lot->port->uffd, address_of(lot->area.first), span_bytes(lot->area)),
	     "cannot unregister the parking area");
	memory_discard(lot->pidfd, lot->litter, lot->litter_runs);
	lot_register(lot);
	for (unsigned i = 0; i < lot->litter_runs; i++)
		lot_free(lot, vpn_of((uintptr_t)lot->litter[i].iov_base) - lot->area.first,
			 lot->litter[i].iov_len / PAGE);
	lot->litter_runs = lot->litter_pages = 0;
}
