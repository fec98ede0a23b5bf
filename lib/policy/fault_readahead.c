#include "policy/fault_readahead.h"

#include "policy/prefetch.h"
#include "space/page.h"

#include <stdlib.h>

enum {
	// A window's pages displace others as they come in, so it is at most two batches of
	// victims. In a shared pool it is half that.
	MAX_WINDOW_PAGES = 128,

	// Zeros that go into free frames displace nothing, so their window can be larger.
	MAX_ROOMY_WINDOW_PAGES = 512,

	// The windows of all streams together are at most 1/ALL_WINDOWS_DIVISOR of the pool. But
	// each may have MIN_WINDOW_PAGES, so that read-ahead goes on among many streams.
	ALL_WINDOWS_DIVISOR = 32,
	MIN_WINDOW_PAGES = 8,

	// Bounds the search where most pages are mapped already: so many positions for each page.
	POSITIONS_PER_WINDOW_PAGE = 32,

	IN_USE_POSITIONS = 16, // The program may still be using so many positions behind a stream.

	// Looking for stopped streams visits them all, so it is done once in this many faults.
	FAULTS_PER_STOPPED_CHECK = 32,

	// How many pages of a leaf must exist before a first touch fills the rest. A page of zeros
	// that is never used costs nothing in a roomy pool, and an eviction in a full one.
	DENSE_IF_ROOMY = 2,
	DENSE_IF_FULL = 24,
};

struct fault_context {
	struct space *space;
	bool first_touch;
};

// An allocator leaves pages between its blocks that nobody touches, and a scan of the blocks passes
// over them. So an absent page stands in the way only of first touches.
static bool blocked(void *context, int64_t from, int64_t to, int64_t stride, unsigned allowed)
{
	const struct fault_context *fault_context = context;
	for (int64_t position = from + stride; position != to; position += stride) {
		enum page_state state = page_state(fault_context->space, (mosaic_vpn)position);
		bool passes = state == PAGE_MAPPED ||
			      (state == PAGE_ABSENT && !fault_context->first_touch);
		if (!passes && !allowed--)
			return true;
	}
	return false;
}

// Whether at most a sixteenth of the pool is free, so that its oldest pages will soon leave.
static bool pool_is_nearly_full(const struct space *space)
{
	return space->pool_used >= space_frames(space) / 16 * 15;
}

// A stream of first touches leaves up to two windows of zeros where it stops. They are as young as
// its last real page, so in a job that almost fits they would stay while pages in use came and
// went.
static void demote_unused_zeros(struct streams *streams, struct space *space)
{
	if (!space_stamps_adapt(space) || !pool_is_nearly_full(space))
		return;
	for (struct stream *stream; (stream = streams_stopped(streams));) {
		// If there are more positions than pages, some have pages that the stream did not
		// fill, and those may be in use.
		int64_t positions = (stream->frontier - stream->last) / stream->stride;
		if (positions > stream->current + stream->previous + 1)
			positions = 0;
		for (int64_t i = 1; i < positions; i++)
			page_demote(space, (mosaic_vpn)(stream->last + i * stream->stride));
		*stream = (struct stream){0};
	}
}

enum fault_pattern fault_readahead_observe(struct fault_readahead *ahead, struct space *space,
					   mosaic_vpn vpn)
{
	if (ahead->streams.faults % FAULTS_PER_STOPPED_CHECK == 0)
		demote_unused_zeros(&ahead->streams, space);
	ahead->streams.prefetch_reach =
		space_stamps_adapt(space) && !space_almost_fits(space) ? PREFETCH_REACH : 0;
	enum page_state state = page_state(space, vpn);
	enum stream_fault fault = state == PAGE_ABSENT	  ? STREAM_FIRST_TOUCH
				  : state == PAGE_READING ? STREAM_ON_ITS_WAY
							  : STREAM_MISS;
	const struct stream *stream =
		streams_observe(&ahead->streams, (int64_t)vpn, fault, blocked,
				&(struct fault_context){space, state == PAGE_ABSENT});
	ahead->any_due |= stream->need != STREAM_SERVED;
	if (fault == STREAM_FIRST_TOUCH)
		return stream->hits && llabs(stream->stride) > 1 ? PATTERN_SKIPPING : PATTERN_NONE;
	return stream->window ? PATTERN_STREAM : PATTERN_NONE;
}

// Whether a window of `stream` should bring page `vpn` in.
static bool is_wanted(const struct stream *stream, struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	if (!page || page->state == PAGE_ABSENT)
		return stream->first_touch;
	return !stream->first_touch &&
	       (page->state == PAGE_PARKED || (page->state == PAGE_SWAPPED && !page->failures));
}

// Whether reading the swapped page at `position` would be an LRU refault; see policy/drop_behind.h.
static bool is_lru_refault(struct space *space, int64_t position)
{
	return !page_find(space, (mosaic_vpn)position)->demoted;
}

// Plans a window from position `first`. A stream overshoots the end of its loop, so an LRU refault
// must count only if the program gets that far. The window therefore ends before one unless its
// marker is one too, whose fault will tell.
static struct readahead_window plan_window(const struct stream *stream, struct space *space,
					   int64_t first, uint64_t max_positions)
{
	struct span bounds = readahead_bounds(&space->ranges, (mosaic_vpn)stream->last);
	struct readahead_window window = {first, .end = first};
	for (; max_positions-- && window.pages < stream->window && window.reads < stream->reads &&
	       span_has(bounds, (mosaic_vpn)window.end);
	     window.end += stream->stride) {
		if (!is_wanted(stream, space, (mosaic_vpn)window.end))
			continue;
		bool is_read = page_state(space, (mosaic_vpn)window.end) == PAGE_SWAPPED;
		if (is_read && window.reads && is_lru_refault(space, window.end) &&
		    !is_lru_refault(space, window.marker))
			break;
		if (!window.pages || (is_read && !window.reads))
			window.marker = window.end;
		window.pages++;
		window.reads += is_read;
	}
	if (!window.pages)
		window.marker = window.end;
	return window;
}

static unsigned max_window(const struct fault_readahead *ahead, const struct space *space,
			   const struct stream *stream)
{
	if (stream->first_touch && pool_is_roomy(space))
		return (unsigned)smaller(MAX_ROOMY_WINDOW_PAGES,
					 space_frames(space) / ALL_WINDOWS_DIVISOR);
	uint64_t share = space_frames(space) / ALL_WINDOWS_DIVISOR /
			 larger(streams_running(&ahead->streams), 1);
	return (unsigned)larger(
		smaller(pool_is_shared(space) ? MAX_WINDOW_PAGES / 2 : MAX_WINDOW_PAGES, share),
		MIN_WINDOW_PAGES);
}

struct stream *fault_readahead_due(struct fault_readahead *ahead, const struct space *space,
				   struct stream *previous)
{
	if (!previous && !ahead->any_due)
		return NULL;
	ahead->any_due = previous && (ahead->any_due || previous->need != STREAM_SERVED);
	struct stream *all = ahead->streams.all;
	for (struct stream *stream = previous ? previous + 1 : all; stream < all + STREAMS;
	     stream++) {
		if (stream->need == STREAM_SERVED)
			continue;
		stream->window =
			(unsigned)smaller(stream->window, max_window(ahead, space, stream));
		stream->reads = (unsigned)smaller(stream->reads, stream->window);
		return stream;
	}
	return NULL;
}

bool fault_readahead_plan(struct fault_readahead *ahead, struct space *space, struct stream *stream,
			  unsigned spare_reads)
{
	if (!stream->first_touch && spare_reads < stream->reads)
		return false;
	space->lru_refaults += stream->lru_refaults;
	stream->lru_refaults = 0;
	if (stream->need == STREAM_NEEDS_REFILL) {
		int64_t next = stream->last + stream->stride;
		ahead->window = plan_window(stream, space, next,
					    (uint64_t)((stream->marker - next) / stream->stride));
	} else {
		ahead->window = plan_window(stream, space, stream->frontier,
					    (uint64_t)stream->window * POSITIONS_PER_WINDOW_PAGE);
		stream->frontier = ahead->window.end;
		stream->marker = ahead->window.marker;
		stream->marker_read = ahead->window.reads;
	}
	streams_served(&ahead->streams, stream, ahead->window.pages);
	return true;
}

// Adds page `vpn` to `run`, which may be empty. Returns false if the page does not adjoin the run.
static bool join(struct span *run, mosaic_vpn vpn)
{
	if (span_empty(*run))
		*run = (struct span){vpn, vpn};
	return span_extend(run, vpn);
}

// A marker that is swapped is read, and then parked. Any other marker is left as it is.
struct readahead_run fault_readahead_next(struct fault_readahead *ahead, struct space *space,
					  struct stream *stream)
{
	struct readahead_run run = {0};
	for (int64_t *at = &ahead->window.first; *at != ahead->window.end; *at += stream->stride) {
		mosaic_vpn vpn = (mosaic_vpn)*at;
		enum page_state state = page_state(space, vpn);
		if (!is_wanted(stream, space, vpn) ||
		    (*at == stream->marker && state != PAGE_SWAPPED))
			continue;
		if ((!span_empty(run.span) && state != run.state) || !join(&run.span, vpn))
			break;
		run.state = state;
		if (state == PAGE_SWAPPED) {
			stream->lru_refaults += drop_behind_decide(&ahead->drop_behind, space,
								   page_find(space, vpn));
			page_find(space, vpn)->marker = *at == stream->marker;
		}
	}
	return run;
}

struct span fault_readahead_drop_behind(struct stream *stream, struct space *space)
{
	struct span run = {0};
	if (pool_is_roomy(space))
		return run;
	for (; (stream->last - stream->tail) / stream->stride > IN_USE_POSITIONS;
	     stream->tail += stream->stride) {
		mosaic_vpn vpn = (mosaic_vpn)stream->tail;
		struct page *page = page_find(space, vpn);
		if (!page || !page->drop_behind || page->residency != RESIDENCY_FRAME)
			continue;
		if (!join(&run, vpn))
			break;
		page->drop_behind = false;
		page_demote(space, vpn);
	}
	return run;
}

struct span fault_readahead_zero_fill(struct space *space, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = leaf_find(space, vpn);
	unsigned existing = 0;
	for (int i = 0; leaf && i < MOSAIC_LEAF_PAGES; i++)
		existing += leaf_page(leaf, leaf->first + i)->state != PAGE_ABSENT;
	if (existing < (pool_is_roomy(space) ? DENSE_IF_ROOMY : DENSE_IF_FULL))
		return (struct span){0};
	return span_overlap(leaf_span(leaf), readahead_bounds(&space->ranges, vpn));
}
