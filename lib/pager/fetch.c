#include "pager/fetch.h"

#include "os/sys.h"
#include "pager/state.h"
#include "pager/sum.h"

#include <errno.h>

enum { MAX_READ_PAGES = 64, KEPT_FOR_FAULTS = 64 };

int fetch_init(struct fetch *fetch)
{
	fetch->buffer = os_map(FETCH_PAGES * PAGE);
	return fetch->buffer ? bitmap_reserve(&fetch->buffer_taken, FETCH_PAGES) : -ENOMEM;
}

unsigned fetch_spare(const struct fetch *fetch)
{
	uint64_t free = smaller(FETCH_PAGES - fetch->pages_taken, FETCH_READS - fetch->reads_taken);
	return free > KEPT_FOR_FAULTS ? (unsigned)free - KEPT_FOR_FAULTS : 0;
}

static unsigned count_neighbouring_slots(struct pager *p, struct span span)
{
	struct swap_slot first = page_find(p, span.first)->slot;
	unsigned count = 1;
	for (; count < MAX_READ_PAGES && span.first + count < span.end; count++) {
		struct swap_slot slot = page_find(p, span.first + count)->slot;
		if (slot.file != first.file || slot.index != first.index + count)
			break;
	}
	return count;
}

void fetch_start(struct pager *p, struct span span)
{
	struct fetch *fetch = &p->fetch;
	while (!span_empty(span) && fetch->reads_taken < FETCH_READS &&
	       fetch->pages_taken < FETCH_PAGES) {
		unsigned count = count_neighbouring_slots(p, span);
		size_t index;
		while ((index = bitmap_find_gap(&fetch->buffer_taken, 0, FETCH_PAGES, count)) ==
		       FETCH_PAGES)
			count /= 2;
		bitmap_assign(&fetch->buffer_taken, index, count, true);
		fetch->pages_taken += count;
		fetch->reads_taken++;

		struct read *read = fetch->unused;
		if (read)
			fetch->unused = read->next;
		else
			read = &fetch->reads[fetch->reads_made++];
		*read = (struct read){.span = {span.first, span.first + count}};
		for (; span.first < read->span.end; span.first++)
			page_reading(p, span.first, (uint32_t)(read - fetch->reads));
		swap_transfer(&p->swap, &read->op, false, page_find(p, read->span.first)->slot,
			      count, fetch->buffer + index * PAGE);
		tally(p, COUNT_PAGES_READ, count);
	}
}

void fetch_finished(struct pager *p, struct io_op *op)
{
	struct read *read = (struct read *)op;
	read->next = p->fetch.ready;
	p->fetch.ready = read;
}

// The record of a page, if this read is still the one that is to bring it in.
static struct page *wanted(struct pager *p, const struct read *read, mosaic_vpn vpn)
{
	struct page *page = page_find(p, vpn);
	return page && page->state == PAGE_READING && &p->fetch.reads[page->read] == read ? page
											  : NULL;
}

static const char *bytes_of(const struct read *read, mosaic_vpn vpn)
{
	return read->op.buffer + (vpn - read->span.first) * PAGE;
}

// A page that fails goes back to being swapped. If a thread waits for it, it is read again alone.
static void verify(struct pager *p, struct read *read)
{
	for (mosaic_vpn vpn = read->span.first; vpn < read->span.end; vpn++) {
		struct page *page = wanted(p, read, vpn);
		if (!page ||
		    (!read->op.error && sum_matches(page, sum_page(p, bytes_of(read, vpn)))))
			continue;
		p->fetch.last_error = read->op.error ? read->op.error : -EBADMSG;
		page_unread(p, vpn);
		page->failures++;
		tally(p, COUNT_READ_RETRIES, page->failures < PAGE_MAX_FAILURES);
	}
	read->verified = true;
}

// Returns false if the rest must wait for the layout to settle.
static bool install(struct pager *p, struct read *read)
{
	for (mosaic_vpn vpn = read->span.first; vpn < read->span.end;) {
		const struct page *page = wanted(p, read, vpn);
		if (!page || (page->marker && park_copy(p, vpn, bytes_of(read, vpn)))) {
			vpn++;
			continue;
		}
		size_t count = 1;
		while (vpn + count < read->span.end && (page = wanted(p, read, vpn + count)) &&
		       !page->marker)
			count++;
		long copied = fault_copy(p, vpn, bytes_of(read, vpn), count);
		if (copied < 0) {
			layout_refused_bytes(p, copied);
			return false;
		}
		for (; copied--; vpn++) {
			page_mapped(p, vpn);
			slots_page_returned(p, page_find(p, vpn));
		}
	}
	return true;
}

bool fetch_install(struct pager *p)
{
	struct fetch *fetch = &p->fetch;
	bool any = false;
	for (struct read *read; (read = fetch->ready); any = true) {
		if (!read->verified)
			verify(p, read);
		if (!install(p, read))
			break;
		unsigned count = (unsigned)(read->span.end - read->span.first);
		bitmap_assign(&fetch->buffer_taken,
			      (size_t)(read->op.buffer - fetch->buffer) / PAGE, count, false);
		fetch->pages_taken -= count;
		fetch->reads_taken--;
		fetch->ready = read->next;
		read->next = fetch->unused;
		fetch->unused = read;
	}
	return any;
}
