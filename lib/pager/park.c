#include "pager/park.h"

#include "os/maps.h"
#include "os/memory.h"
#include "os/ring.h"
#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <sys/mman.h>

enum { SPARE_SPOTS = 8192, MIN_SPOTS = 1024, MAX_RUN = 512, MIN_MOVED_RUN = 16 };

char *park_address(const struct pager *p, uint32_t spot)
{
	return (char *)address_of(p->park.area.first + spot);
}

static void register_area(struct pager *p)
{
	struct span area = p->park.area;
	must(p, uffd_register(p->uffd, address_of(area.first), span_bytes(area), false),
	     "cannot register the parking area");
}

void park_begin(struct pager *p)
{
	if (span_empty(p->park.area))
		return;
	register_area(p);
	unseen_watch_forks(p);
	// When a process is killed the handler may end first. If the userfaultfd closed with it, a
	// write(2) still under way in another thread would send zeros for the pages that are away.
	ring_hold_file(p->uffd);
}

// Every frame may be parked at once. Under a limit on address space, less will do.
static bool open_area(struct pager *p)
{
	for (uint64_t spots = p->frames + SPARE_SPOTS; spots >= MIN_SPOTS; spots /= 2) {
		if (bitmap_reserve(&p->park.taken, spots))
			continue;
		p->park.area = layout_map_area(spots);
		if (!span_empty(p->park.area)) {
			park_begin(p);
			fork_guard(p, true);
			return true;
		}
	}
	return false;
}

// Finds up to `*count` neighbouring free spots. Next fit within twice the spots in use: runs stay
// whole, and the area's own page tables stay small.
static bool find_spots(struct pager *p, size_t *count, uint32_t *first)
{
	struct park *park = &p->park;
	if (span_empty(park->area) && !open_area(p))
		return false;
	size_t spots = park->area.end - park->area.first;
	size_t limit = smaller(2 * (size_t)park->taken_count + 4 * (size_t)MAX_RUN, spots);
	size_t near = smaller(park->cursor + 8 * (size_t)MAX_RUN, limit);
	size_t spot = bitmap_find_gap(&park->taken, park->cursor, near, *count);
	if (spot == near)
		spot = bitmap_next(&park->taken, near, limit, false);
	if (spot == limit)
		spot = bitmap_next(&park->taken, 0, limit, false);
	if (spot == limit)
		return false;
	*count = bitmap_next(&park->taken, spot, smaller(spot + *count, limit), true) - spot;
	*first = (uint32_t)spot;
	return true;
}

static void take_spots(struct pager *p, uint32_t first, mosaic_vpn vpn, size_t count)
{
	bitmap_assign(&p->park.taken, first, count, true);
	p->park.taken_count += count;
	p->park.cursor = first + count;
	for (size_t i = 0; i < count; i++)
		page_parked(p, vpn + i, first + i);
}

static void free_spots(struct park *park, uint32_t first, size_t count)
{
	bitmap_assign(&park->taken, first, count, false);
	park->taken_count -= count;
}

// Returns how many pages it parked from the start of a span, or why it could not park the first.
static long move_out(struct pager *p, struct span span)
{
	size_t count = smaller(span.end - span.first, MAX_RUN);
	uint32_t spot;
	if (!find_spots(p, &count, &spot))
		return -ENOSPC;
	unseen_undo_lock(p);
	long moved;
	// A run must lie within one mapping.
	while ((moved = uffd_move(p->uffd, (uintptr_t)park_address(p, spot), address_of(span.first),
				  count * PAGE, false)) == -EINVAL &&
	       count > 1)
		count /= 2;
	if (moved == -EEXIST) {
		// Or every later attempt would stop at the same spot.
		bitmap_assign(&p->park.taken, spot, 1, true);
		p->park.taken_count++;
		park_discard(p, spot);
	}
	if (moved < 0)
		return moved;
	count = (size_t)moved / PAGE;
	take_spots(p, spot, span.first, count);
	tally(p, COUNT_PAGES_PARKED, count);
	return (long)count;
}

// Parks what it can from the start of a span. Returns where it stopped: at the end, or at a page
// that is not in a writable mapping. `busy` counts pages that are pinned or shared.
static mosaic_vpn move_all_out(struct pager *p, struct span span, bool unshare, size_t *busy)
{
	while (!span_empty(span)) {
		long moved = move_out(p, span);
		if (moved > 0) {
			span.first += (uint64_t)moved;
		} else if (moved == -ENOENT) {
			// It was filled between a REMOVE event and the discard that followed.
			layout_discard_page(p, span.first++);
		} else if (moved == -EBUSY && unshare) {
			for (mosaic_vpn vpn = span.first; vpn < span.end; vpn++)
				memory_unshare(address_of(vpn));
			unshare = false;
		} else if (moved == -EBUSY) {
			span.first++;
			++*busy;
		} else if (moved == -EINVAL) {
			return span.first;
		} else {
			layout_refused(p, moved);
			break;
		}
	}
	return span.end;
}

// MOVE takes only writable pages, and copying instead would miss a pin. So the mapping is writable
// for a moment, while userfaultfd holds back writers: woken, they meet PROT_READ again.
static size_t move_out_read_only(struct pager *p, struct span span)
{
	uintptr_t start = address_of(span.first);
	size_t bytes = span_bytes(span), busy = 0;
	int error = uffd_write_protect(p->uffd, start, bytes, true);
	if (error) {
		layout_refused(p, error);
		return 0;
	}
	// A sealed mapping refuses, and its pages stay.
	if (!os_syscall(SYS_mprotect, start, bytes, PROT_READ | PROT_WRITE)) {
		move_all_out(p, span, false, &busy);
		must(p, (int)os_syscall(SYS_mprotect, start, bytes, PROT_READ),
		     "cannot make memory read-only again");
	}
	uffd_write_protect(p->uffd, start, bytes, false);
	return busy;
}

// Does the first mapping of a span, and returns where that ends.
static mosaic_vpn park_read_only(struct pager *p, struct span span)
{
	if (!request_try_lock(p))
		return span.end;
	// The protection may have been changed since, behind the shim's back.
	struct mapping mapping = maps_find(address_of(span.first));
	if (mapping.end)
		span.end = smaller(span.end, vpn_of(mapping.end));
	if (mapping.protection == PROT_READ && move_out_read_only(p, span)) {
		for (mosaic_vpn first = span.first; first < span.end && p->layout.settled;) {
			struct span rest = page_run(p, (struct span){first, span.end}, PAGE_MAPPED);
			if (!span_empty(rest)) {
				memory_unshare_read_only(address_of(rest.first),
							 rest.end - rest.first);
				move_out_read_only(p, rest);
			}
			first = rest.end;
		}
	}
	request_unlock(p);
	return span.end;
}

void park_pages(struct pager *p, struct span span)
{
	while (!span_empty(span) && p->layout.settled) {
		size_t busy = 0;
		span.first = move_all_out(p, span, true, &busy);
		struct range range = ranges_first_in(&p->layout.ranges, span);
		if (span_empty(range.span))
			return;
		if (range.attributes & RANGE_READ_ONLY) {
			span.first = park_read_only(p, range.span);
		} else {
			span.first = range.attributes & RANGE_NO_ACCESS ? range.span.end
									: span.first + 1;
		}
	}
}

void park_all(struct pager *p, struct span span)
{
	while (!span_empty(span) && p->layout.settled) {
		struct span run = page_run(p, span, PAGE_MAPPED);
		span.first = run.end;
		for (mosaic_vpn vpn = run.first; vpn < run.end; vpn++) {
			const struct page *page = page_find(p, vpn);
			if (page->hold == HOLD_KEPT || page->pinned) {
				run.end = vpn;
				span.first = vpn + 1;
			}
		}
		park_pages(p, run);
	}
}

bool park_copy(struct pager *p, mosaic_vpn vpn, const char *bytes)
{
	size_t count = 1;
	uint32_t spot;
	if (!find_spots(p, &count, &spot) ||
	    uffd_copy(p->uffd, (uintptr_t)park_address(p, spot), bytes, PAGE, false) < 0)
		return false;
	take_spots(p, spot, vpn, 1);
	return true;
}

// Returns how many pages it brought back from the start of a run, or a negative errno.
static long move_in(struct pager *p, mosaic_vpn vpn, uint32_t spot, size_t count)
{
	char *from = park_address(p, spot);
	// A move flushes the TLB of the program's CPU, which costs more than copying a few pages.
	if (count >= MIN_MOVED_RUN) {
		long bytes = uffd_move(p->uffd, address_of(vpn), (uintptr_t)from, count * PAGE,
				       may_wake(p));
		if (bytes > 0)
			free_spots(&p->park, spot, (size_t)bytes / PAGE);
		if (bytes > 0 || bytes == -EAGAIN)
			return bytes > 0 ? bytes / (long)PAGE : bytes;
	}

	// This also serves where protections differ, or a fork has shared the page.
	long copied = fault_copy(p, vpn, from, count);
	for (long i = 0; i < copied; i++)
		park_discard(p, spot + i);
	return copied;
}

void unpark_pages(struct pager *p, struct span span)
{
	while (!span_empty(span)) {
		uint32_t spot = page_find(p, span.first)->spot;
		size_t count = 1;
		while (span.first + count < span.end &&
		       page_find(p, span.first + count)->spot == spot + count)
			count++;
		long moved = move_in(p, span.first, spot, count);
		if (moved < 0) {
			layout_refused_bytes(p, moved);
			return;
		}
		while (moved--)
			page_mapped(p, span.first++);
	}
}

void park_discard(struct pager *p, uint32_t spot)
{
	struct park *park = &p->park;
	char *address = park_address(p, spot);
	struct iovec *last = park->litter_runs ? &park->litter[park->litter_runs - 1] : NULL;
	if (last && (char *)last->iov_base + last->iov_len == address)
		last->iov_len += PAGE;
	else
		park->litter[park->litter_runs++] = (struct iovec){address, PAGE};
	if (++park->litter_pages == PARK_LITTER_PAGES)
		park_sweep(p);
}

void park_sweep(struct pager *p)
{
	struct park *park = &p->park;
	if (!park->litter_runs)
		return;
	// A discard in a registered range would wait for this very thread to read its event.
	must(p, uffd_unregister(p->uffd, address_of(park->area.first), span_bytes(park->area)),
	     "cannot unregister the parking area");
	memory_discard(p->pidfd, park->litter, park->litter_runs);
	register_area(p);
	for (unsigned i = 0; i < park->litter_runs; i++)
		free_spots(park, vpn_of((uintptr_t)park->litter[i].iov_base) - park->area.first,
			   park->litter[i].iov_len / PAGE);
	park->litter_runs = park->litter_pages = 0;
}
