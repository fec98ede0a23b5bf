#include "engine/uffd/memory/fetch.h"

#include "os/sys.h"

#include <errno.h>

// The most pages that one copy fills with zeros. The source is never written, so it takes no RAM.
enum { ZERO_PAGES = 64 };

int fetch_init(struct fetch *fetch)
{
	fetch->zeros = os_map(ZERO_PAGES * PAGE);
	return fetch->zeros ? 0 : -ENOMEM;
}

long fetch_zeros(struct fetch *fetch, struct span span)
{
	long filled = context_copy(fetch->context, span.first, fetch->zeros,
				   smaller(span.end - span.first, ZERO_PAGES));
	for (long i = 0; i < filled; i++)
		page_mapped(fetch->space, span.first + (uint64_t)i);
	context_note_error(fetch->context, filled);
	return filled;
}

void fetch_absent(struct fetch *fetch, struct span span)
{
	while (span = (struct span){page_run(fetch->space, span, PAGE_ABSENT).first, span.end},
	       !span_empty(span)) {
		// EEXIST: a page that is recorded as absent and yet present is about to be
		// discarded, or was given MADV_FREE by inline assembly. It stays absent, since
		// parking it could bring old bytes back.
		long filled = fetch_zeros(fetch, page_run(fetch->space, span, PAGE_ABSENT));
		if (filled < 0 && filled != -EEXIST)
			return;
		span.first += filled < 0 ? 1 : (uint64_t)filled;
	}
}

static bool needs_fetch(const struct page *page)
{
	return page && away_can_return(page);
}

// Advances the start of `*rest` to the first page that needs fetching.
static void skip_present(struct space *space, struct span *rest)
{
	while (!span_empty(*rest) && !needs_fetch(page_find(space, rest->first))) {
		const struct mosaic_leaf *leaf = leaf_next(space, ++rest->first);
		rest->first = leaf ? larger(rest->first, leaf->first) : rest->end;
	}
}

// Unparks or starts to read the first run of pages of `span` that are in one state. Returns where
// to go on.
static mosaic_vpn fetch_run(struct fetch *fetch, struct span span, uint64_t now)
{
	struct space *space = fetch->space;
	enum page_state state = page_state(space, span.first);
	struct span run = {span.first, span.first};
	for (struct page *page;
	     run.end < span.end && needs_fetch(page = page_find(space, run.end)) &&
	     page->state == state;
	     run.end++)
		page->marker = false;
	if (state == PAGE_PARKED)
		unpark_pages(fetch->park, run);
	else if (state == PAGE_SWAPPED)
		fetch_start(fetch, run, VPN_LIMIT, now);
	return larger(run.end, span.first + 1);
}

void fetch_all(struct fetch *fetch, struct span *rest, uint64_t now)
{
	skip_present(fetch->space, rest);
	for (mosaic_vpn first = 0; !span_empty(*rest) && rest->first != first;
	     skip_present(fetch->space, rest)) {
		first = rest->first;
		struct span near = {first, smaller(first + STORE_GET_PAGES, rest->end)};
		while (!span_empty(near) && fetch->context->quiescent)
			near.first = fetch_run(fetch, near, now);
	}
}

// Returns the record of the page at `index` in `get`, or NULL if that page no longer waits for this
// read.
static struct page *page_of_read(struct fetch *fetch, const struct get *get, unsigned index)
{
	struct page *page = page_find(fetch->space, get->tag + index);
	return page && page->state == PAGE_READING &&
			       page->read == store_get_index(fetch->store, get)
		       ? page
		       : NULL;
}

// A page that fails goes back to being swapped. If a thread waits for it, it is read again alone.
static void verify(struct fetch *fetch, struct get *get)
{
	for (unsigned i = 0; i < get->count; i++) {
		struct page *page = page_of_read(fetch, get, i);
		int error = page ? store_verify(fetch->store, get, i, &page->copy) : 0;
		if (!error)
			continue;
		fetch->last_error = error;
		page_cancel_read(fetch->space, get->tag + i);
		page->failures++;
		member_count(fetch->member, COUNT_READ_RETRIES, page->failures < PAGE_MAX_FAILURES);
	}
	get->verified = true;
}

// Puts the pages of `get` in place. Returns false if the rest must wait for the layout to be
// quiescent.
static bool install(struct fetch *fetch, const struct get *get, uint64_t now)
{
	for (unsigned i = 0; i < get->count;) {
		struct page *page = page_of_read(fetch, get, i);
		if (!page ||
		    (page->marker && park_copy(fetch->park, get->tag + i, get_bytes(get, i)))) {
			if (page && page->copy.in_tier)
				store_returned(fetch->store, &page->copy, now);
			i++;
			continue;
		}
		unsigned count = 1;
		while (i + count < get->count && (page = page_of_read(fetch, get, i + count)) &&
		       !page->marker)
			count++;
		long copied = context_copy(fetch->context, get->tag + i, get_bytes(get, i), count);
		if (copied < 0) {
			context_require_transient(fetch->context, copied);
			return false;
		}
		for (; copied--; i++) {
			page_mapped(fetch->space, get->tag + i);
			store_returned(fetch->store, &page_find(fetch->space, get->tag + i)->copy,
				       now);
		}
	}
	return true;
}

static bool install_first(struct fetch *fetch, uint64_t now)
{
	struct get *get = store_next_get(fetch->store);
	if (!get->verified)
		verify(fetch, get);
	if (!install(fetch, get, now))
		return false;
	store_release(fetch->store);
	return true;
}

bool fetch_install(struct fetch *fetch, uint64_t now)
{
	bool any = false;
	while (store_next_get(fetch->store) && install_first(fetch, now))
		any = true;
	return any;
}

// Starts one read from the start of `span`. Returns how many pages it covers, or 0 if there is no
// buffer.
static unsigned start_read(struct fetch *fetch, struct span span, mosaic_vpn faulted, uint64_t now)
{
	struct page_copy *copies[STORE_READ_PAGES] = {&page_find(fetch->space, span.first)->copy};
	unsigned count = (unsigned)smaller(span.end - span.first, STORE_READ_PAGES);
	for (unsigned i = 1; i < count; i++)
		copies[i] = &page_find(fetch->space, span.first + i)->copy;
	struct get *get = store_get(fetch->store, copies, count, span.first);
	if (!get)
		return 0;
	count = get->count;
	for (mosaic_vpn vpn = span.first; vpn < span.first + count; vpn++) {
		away_returning(fetch->away, vpn, vpn == faulted);
		page_reading(fetch->space, vpn, store_get_index(fetch->store, get));
	}
	if (copies[0]->in_tier && fetch->context->quiescent)
		install_first(fetch, now);
	return count;
}

void fetch_start(struct fetch *fetch, struct span span, mosaic_vpn faulted, uint64_t now)
{
	for (unsigned count; !span_empty(span) && (count = start_read(fetch, span, faulted, now));)
		span.first += count;
}
