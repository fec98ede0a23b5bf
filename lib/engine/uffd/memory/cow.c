#include "engine/uffd/memory/cow.h"

#include "space/page.h"

enum {
	// A sequential writer has twice as many pages unprotected at each fault, up to this many.
	// Each takes a frame at once, whether or not it is then written.
	MAX_UNPROTECT_PAGES = 64,
	// The most pages that one call protects. Progress is recorded after each call, so a refusal
	// loses no more than this.
	MAX_PROTECT_PAGES = 1 << 15,
};

// Returns whether the layout is still quiescent.
static bool protect_run(struct cow *cow, struct span run)
{
	if (!span_empty(run))
		context_note_error(cow->context,
				   uffd_write_protect(cow->context->uffd, address_of(run.first),
						      span_bytes(run)));
	if (cow->context->quiescent && !span_empty(run))
		cow->protected_to = run.end;
	return cow->context->quiescent;
}

// Write-protects the shared pages from `protected_to` on. The kernel refuses while a thread changes
// the layout, and the next step then goes on from there.
static void protect(struct cow *cow)
{
	const struct mosaic_table *table = &cow->space->table;
	struct span run = {0};
	cow->has_protected = true;
	for (struct mosaic_leaf *leaf = mosaic_table_next(table, cow->protected_to); leaf;
	     leaf = mosaic_table_next(table, leaf_span(leaf).end)) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			if (vpn < cow->protected_to || !leaf_is_linked(leaf, vpn) ||
			    leaf_page(leaf, vpn)->state != PAGE_MAPPED)
				continue;
			if (vpn != run.end || span_pages(run) == MAX_PROTECT_PAGES) {
				if (!protect_run(cow, run))
					return;
				run.first = vpn;
			}
			run.end = vpn + 1;
		}
	}
	if (protect_run(cow, run))
		cow->protected_to = VPN_LIMIT;
}

void cow_exempt(struct cow *cow, struct span span)
{
	for (struct span part; cow->has_protected &&
			       !span_empty(part = ranges_first_in(&cow->space->ranges, span).span);
	     span.first = part.end)
		context_unprotect(cow->context, part);
}

// Tells the pool how many pages could be copied without a fault, and returns that number.
static uint64_t publish(struct cow *cow)
{
	struct space *space = cow->space;
	uint64_t pages = space->locations.relatives && cow->protected_to < VPN_LIMIT
				 ? smaller(space->locations.links, space->in_state[PAGE_MAPPED])
				 : 0;
	member_gauge(cow->member, GAUGE_UNPROTECTED, pages);
	return pages;
}

bool cow_step(struct cow *cow)
{
	struct space *space = cow->space;
	const struct share *share = cow->share;
	if (cow->has_protected && !(space->locations.relatives && space->locations.links)) {
		cow->protected_to = 0;
		cow_exempt(cow, (struct span){0, VPN_LIMIT});
		cow->has_protected = !cow->context->quiescent;
		return true;
	}
	uint64_t own = publish(cow), all = share_gauge_sum(share, GAUGE_UNPROTECTED);
	if (!all || share_gauge_sum(share, GAUGE_FRAMED) + all <= space_frames(space))
		return false;
	if (own) {
		protect(cow);
		publish(cow);
	}
	for (struct share_member *member = NULL; (member = share_next(share, member));) {
		if (member->gauges[GAUGE_UNPROTECTED])
			member_wake(cow->member, member);
	}
	return own;
}

void cow_after_fork(struct cow *cow)
{
	cow->protected_to = 0;
	cow_step(cow);
}

// Returns the pages to unprotect for a write to `vpn`, and records them as the latest of a stream.
static struct span choose_run(struct cow *cow, mosaic_vpn vpn)
{
	struct span *stream = cow->streams;
	while (stream < cow->streams + COW_STREAMS && stream->end != vpn)
		stream++;
	uint64_t pages = 1;
	if (stream < cow->streams + COW_STREAMS)
		pages = smaller(2 * span_pages(*stream), MAX_UNPROTECT_PAGES);
	else
		stream = &cow->streams[cow->oldest_stream++ % COW_STREAMS];
	*stream = (struct span){vpn, vpn + 1};
	while (span_pages(*stream) < pages && page_state(cow->space, stream->end) == PAGE_MAPPED)
		stream->end++;
	return *stream;
}

void cow_fault(struct cow *cow, mosaic_vpn vpn)
{
	struct span run = choose_run(cow, vpn);
	if (context_unprotect(cow->context, run)) {
		context_wake(cow->context, vpn);
		return;
	}
	FOR_EACH_PAGE(page, run) {
		if (page_state(cow->space, page) == PAGE_MAPPED)
			page_unshare(cow->space, page);
	}
}
