#include "engine/uffd/memory/park.h"

#include "engine/common/process.h"
#include "os/maps.h"
#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <errno.h>
#include <sys/mman.h>

enum {
	// The most pages that one UFFDIO_MOVE parks: one page table's worth. It bounds the run of
	// free slots to search for, and the time of one call.
	MAX_PARK_RUN_PAGES = 512,
	// A shorter run is unparked by copying. A move flushes the TLB of the program's processor,
	// which costs more than copying a few pages.
	MIN_UNPARK_MOVE_PAGES = 16,
};

enum { READ_WRITE = PROT_READ | PROT_WRITE };

void park_begin(struct park *park)
{
	if (span_empty(park->staging->area))
		return;
	staging_register(park->staging);
	dontfork_arm_canary(park->dontfork);
	// When a process is killed the handler may end first. If the userfaultfd closed with it, a
	// write(2) still under way in another thread would send zeros for the pages that are away.
	int error = uffd_keep_alive(park->context->uffd);
	if (error)
		message_warn(WARN_NO_KEEPALIVE,
			     "cannot set up asynchronous I/O (fs.aio-max-nr, seccomp)", error,
			     "if it is killed during a write, the end of that write may be zeros");
}

// Calls staging_find, after mapping or growing the area if need be.
static bool find_slots(struct park *park, size_t *count, uint32_t *first)
{
	if (span_empty(park->staging->area)) {
		if (!staging_map(park->staging, mosaic_pool_frames(park->space->pool)))
			return false;
		park_begin(park);
		dontfork_enable(park->dontfork, &park->space->ranges);
	}
	return staging_find(park->staging, count, first) ||
	       (staging_grow(park->staging, mosaic_pool_frames(park->space->pool)) &&
		staging_find(park->staging, count, first));
}

static void take_slots(struct park *park, uint32_t first, mosaic_vpn vpn, size_t count)
{
	staging_take(park->staging, first, count);
	for (size_t i = 0; i < count; i++)
		page_parked(park->space, vpn + i, first + i);
}

// Returns how many bytes it moved, or a negative errno. MOVE needs the same protection on both
// sides, so for executable pages the slots are executable meanwhile.
static long move_to_slots(struct park *park, mosaic_vpn vpn, uint32_t slot, size_t count,
			  int protection)
{
	uintptr_t to = (uintptr_t)staging_address(park->staging, slot);
	size_t bytes = count * PAGE;
	if (protection != READ_WRITE && os_syscall(SYS_mprotect, to, bytes, protection))
		return -EINVAL;
	wakers_pause(&park->context->wakers);
	long moved;
	// EINVAL may only mean that the run crosses into another mapping, so a shorter one is
	// tried.
	while ((moved = uffd_move(park->context->uffd, to, address_of(vpn), count * PAGE, false)) ==
		       -EINVAL &&
	       count > 1)
		count /= 2;
	if (protection != READ_WRITE)
		os_syscall(SYS_mprotect, to, bytes, READ_WRITE);
	return moved;
}

// Parks one run from the start of `span`. Returns how many pages, or the first page's negative
// errno.
static long move_out(struct park *park, struct span span, int protection)
{
	size_t count = smaller(span.end - span.first, MAX_PARK_RUN_PAGES);
	uint32_t slot;
	if (!find_slots(park, &count, &slot))
		return -ENOSPC;
	if (park->unlock_due)
		staging_unlock(park->staging);
	park->unlock_due = false;
	long moved = move_to_slots(park, span.first, slot, count, protection);
	if (moved == -EEXIST) {
		// The free slot holds a page. Unless that is freed, every later attempt stops at
		// the same slot.
		staging_take(park->staging, slot, 1);
		staging_defer_free(park->staging, slot);
	}
	if (moved < 0)
		return moved;
	count = (size_t)moved / PAGE;
	take_slots(park, slot, span.first, count);
	// The kernel moves only a page that is this process's own. A victim keeps its link, by
	// which the relatives will learn that it has been evicted.
	for (mosaic_vpn vpn = span.first; park->space->locations.links && vpn < span.first + count;
	     vpn++) {
		if (page_find(park->space, vpn)->residency != RESIDENCY_LEAVING)
			page_unshare(park->space, vpn);
	}
	member_count(park->member, COUNT_PAGES_PARKED, count);
	return (long)count;
}

// Parks what it can of `span`. Returns the first page that is in no mapping with `protection`, or
// else `span.end`. With `unshare`, it has the kernel copy pages that a fork shares, so that they
// can move. Adds to `*busy` the pages that stay because they are pinned or shared.
static mosaic_vpn move_all_out(struct park *park, struct span span, int protection, bool unshare,
			       size_t *busy)
{
	while (!span_empty(span)) {
		long moved = move_out(park, span, protection);
		if (moved > 0) {
			span.first += (uint64_t)moved;
		} else if (moved == -ENOENT) {
			// The page is gone: it was filled between a REMOVE event and the discard
			// that followed.
			away_discard(park->away, span.first++);
		} else if (moved == -EBUSY && unshare) {
			context_unprotect(park->context, span);
			if (!park->context->quiescent)
				break;
			for (mosaic_vpn vpn = span.first; vpn < span.end; vpn++)
				memory_unshare(address_of(vpn));
			unshare = false;
		} else if (moved == -EBUSY) {
			span.first++;
			++*busy;
		} else if (moved == -EINVAL) {
			return span.first;
		} else {
			context_note_error(park->context, moved);
			break;
		}
	}
	return span.end;
}

// Parks the read-only `span`, and returns how many pages stayed because they are pinned or shared.
//
// MOVE takes only writable pages, and copying instead would miss a pin. So the mapping is writable
// for a moment, while userfaultfd blocks writers. Once woken, they meet the old protection.
static size_t move_out_read_only(struct park *park, struct span span, int protection)
{
	uintptr_t start = address_of(span.first);
	size_t bytes = span_bytes(span), busy = 0;
	int error = uffd_write_protect(park->context->uffd, start, bytes);
	if (error) {
		context_note_error(park->context, error);
		return 0;
	}
	// A sealed mapping refuses, and its pages stay.
	if (!os_syscall(SYS_mprotect, start, bytes, protection | PROT_WRITE)) {
		move_all_out(park, span, protection | PROT_WRITE, false, &busy);
		must((int)os_syscall(SYS_mprotect, start, bytes, protection),
		     "cannot make memory read-only again");
	}
	context_unprotect(park->context, span);
	return busy;
}

// Parks the part of `span` that lies in its first mapping, if that is read-only. Returns where to
// go on. The mapping lock keeps the program's own mprotect from being undone.
static mosaic_vpn park_read_only(struct park *park, struct span span)
{
	if (!park->has_mapping_lock && !mapping_try_lock())
		return span.end;
	// The kernel is asked, since the protection may have been changed by inline assembly.
	struct mapping mapping = maps_find(address_of(span.first));
	if (mapping.end)
		span.end = smaller(span.end, vpn_of(mapping.end));
	if ((mapping.protection & READ_WRITE) == PROT_READ &&
	    move_out_read_only(park, span, mapping.protection)) {
		for (mosaic_vpn first = span.first; first < span.end && park->context->quiescent;) {
			struct span rest =
				page_run(park->space, (struct span){first, span.end}, PAGE_MAPPED);
			if (!span_empty(rest)) {
				memory_unshare_read_only(address_of(rest.first),
							 rest.end - rest.first);
				move_out_read_only(park, rest, mapping.protection);
			}
			first = rest.end;
		}
	}
	if (!park->has_mapping_lock)
		mapping_unlock();
	return span.end;
}

// Parks the part of `span` that lies in its first mapping, if that is writable and executable.
// Returns where to go on.
static mosaic_vpn park_executable(struct park *park, struct span span)
{
	struct mapping mapping = maps_find(address_of(span.first));
	if (mapping.protection == READ_WRITE || !mapping.end)
		return span.first + 1;
	size_t busy = 0;
	span.end = smaller(span.end, vpn_of(mapping.end));
	if (mapping.protection == (READ_WRITE | PROT_EXEC))
		move_all_out(park, span, mapping.protection, true, &busy);
	return span.end;
}

void park_pages(struct park *park, struct span span)
{
	while (!span_empty(span) && park->context->quiescent) {
		size_t busy = 0;
		span.first = move_all_out(park, span, READ_WRITE, true, &busy);
		struct range range = ranges_first_in(&park->space->ranges, span);
		if (span_empty(range.span))
			return;
		if (range.attributes & RANGE_READ_ONLY)
			span.first = park_read_only(park, range.span);
		else if (range.attributes & RANGE_NO_ACCESS)
			span.first = range.span.end;
		else
			span.first = park_executable(park, range.span);
	}
}

void park_all(struct park *park, struct span span)
{
	while (!span_empty(span) && park->context->quiescent) {
		struct span run = page_run(park->space, span, PAGE_MAPPED);
		span.first = run.end;
		for (mosaic_vpn vpn = run.first; vpn < run.end; vpn++) {
			const struct page *page = page_find(park->space, vpn);
			if (page->residency == RESIDENCY_KEPT || page->pinned) {
				run.end = vpn;
				span.first = vpn + 1;
			}
		}
		park_pages(park, run);
	}
}

void park_drop_zeros(struct park *park, struct span span)
{
	park_all(park, span);
	for (struct span run; run = page_run(park->space, span, PAGE_PARKED), !span_empty(run);
	     span.first = run.end) {
		FOR_EACH_PAGE(vpn, run) {
			const struct page *page = page_find(park->space, vpn);
			if (page->state == PAGE_PARKED &&
			    is_zeros(staging_address(park->staging, page->staging_slot)))
				away_discard(park->away, vpn);
		}
	}
}

void park_to_watch(struct park *park, struct span span)
{
	FOR_EACH_PAGE(vpn, span)
		page_find(park->space, vpn)->keeps_stamp = true;
	park_all(park, span);
	FOR_EACH_PAGE(vpn, span) {
		if (page_state(park->space, vpn) == PAGE_MAPPED)
			page_find(park->space, vpn)->keeps_stamp = false;
	}
}

bool park_copy(struct park *park, mosaic_vpn vpn, const char *bytes)
{
	size_t count = 1;
	uint32_t slot;
	if (!find_slots(park, &count, &slot) ||
	    uffd_copy(park->context->uffd, (uintptr_t)staging_address(park->staging, slot), bytes,
		      PAGE, false) < 0)
		return false;
	take_slots(park, slot, vpn, 1);
	return true;
}

// Returns how many pages it brought back from the start of a run, or a negative errno.
static long move_in(struct park *park, mosaic_vpn vpn, uint32_t slot, size_t count)
{
	char *from = staging_address(park->staging, slot);
	if (count >= MIN_UNPARK_MOVE_PAGES) {
		long bytes = uffd_move(park->context->uffd, address_of(vpn), (uintptr_t)from,
				       count * PAGE, !park->context->frozen);
		if (bytes > 0)
			staging_free(park->staging, slot, (size_t)bytes / PAGE);
		if (bytes > 0 || bytes == -EAGAIN)
			return bytes > 0 ? bytes / (long)PAGE : bytes;
	}

	// A copy also works where a move fails: when protections differ, or a fork has shared the
	// page.
	long copied = context_copy(park->context, vpn, from, count);
	for (long i = 0; i < copied; i++)
		staging_defer_free(park->staging, slot + i);
	return copied;
}

void unpark_pages(struct park *park, struct span span)
{
	while (!span_empty(span)) {
		uint32_t slot = page_find(park->space, span.first)->staging_slot;
		size_t count = 1;
		while (span.first + count < span.end &&
		       page_find(park->space, span.first + count)->staging_slot == slot + count)
			count++;
		long moved = move_in(park, span.first, slot, count);
		if (moved < 0) {
			context_require_transient(park->context, moved);
			return;
		}
		while (moved--)
			page_mapped(park->space, span.first++);
	}
}
