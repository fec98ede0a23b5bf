#include "pager/ahead.h"

#include "pager/state.h"

#include <stdlib.h>

enum {
	MAX_WINDOW = 128,
	MAX_ROOMY_WINDOW = 512,
	MIN_WINDOW = 8,
	POSITIONS_PER_PAGE = 32, // how far to look for each page of a window
	LOOK_BACK = 16,		 // positions behind a stream that it may still be using
	TRIAL_PAGES = 32,
	TRIAL_PERIOD = 1024,
	TOLERATED_REGRETS = 16,
};

static bool blocked(void *pager, int64_t from, int64_t to, int64_t stride, unsigned allowed)
{
	for (int64_t position = from + stride; position != to; position += stride) {
		if (page_state(pager, (mosaic_vpn)position) != PAGE_MAPPED && !allowed--)
			return true;
	}
	return false;
}

bool ahead_observe(struct pager *p, mosaic_vpn vpn)
{
	enum page_state state = page_state(p, vpn);
	enum stream_fault fault = state == PAGE_ABSENT	  ? STREAM_FIRST_TOUCH
				  : state == PAGE_READING ? STREAM_ON_ITS_WAY
							  : STREAM_MISS;
	const struct stream *stream =
		streams_observe(&p->ahead.streams, (int64_t)vpn, fault, blocked, p);
	p->ahead.any_due |= stream->need != STREAM_SERVED;
	return stream->hits && llabs(stream->stride) > 1;
}

struct span ahead_bounds(struct pager *p, mosaic_vpn vpn)
{
	const struct range *range = ranges_find(&p->layout.ranges, vpn);
	bool barred = !range || range->attributes & (RANGE_NO_ACCESS | RANGE_GUARDED);
	return barred ? (struct span){0} : range->span;
}

static bool is_wanted(struct pager *p, const struct stream *stream, mosaic_vpn vpn)
{
	const struct page *page = page_find(p, vpn);
	if (!page || page->state == PAGE_ABSENT)
		return stream->first_touch;
	return !stream->first_touch &&
	       (page->state == PAGE_PARKED || (page->state == PAGE_SWAPPED && !page->failures));
}

// Decides whether a page that a stream reads is to be let go behind it.
static void judge(struct pager *p, struct page *page)
{
	struct ahead *ahead = &p->ahead;
	if (p->share->header->settings.stamps != SHARE_STAMPS_ADAPTIVE)
		return;
	bool unregretted = page->demoted && ahead->regrets - page->regrets <= TOLERATED_REGRETS;
	ahead->regrets += !page->demoted;
	page->passing = !unregretted && ++ahead->passed % TRIAL_PERIOD >= TRIAL_PAGES;
}

// Brings in a run of wanted pages.
static void bring(struct pager *p, struct span run, mosaic_vpn marker)
{
	while (!span_empty(run) && p->layout.settled) {
		enum page_state state = page_state(p, run.first);
		struct span same = page_run(p, run, state);
		run.first = same.end;
		if (state == PAGE_SWAPPED) {
			for (mosaic_vpn vpn = same.first; vpn < same.end; vpn++) {
				judge(p, page_find(p, vpn));
				page_find(p, vpn)->marker = vpn == marker;
			}
			fetch_start(p, same);
			tally(p, COUNT_PAGES_READ_AHEAD, same.end - same.first);
			continue;
		}
		same.first += same.first == marker;
		same.end -= same.end == marker + 1 && !span_empty(same);
		if (state == PAGE_PARKED)
			unpark_pages(p, same);
		else if (state == PAGE_ABSENT)
			fault_fill(p, same);
	}
}

// The positions from `first` up to `end`, along a stream.
struct window {
	int64_t first, end;
	int64_t marker; // its first page in swap, or else its first wanted page
	unsigned pages, reads;
};

static struct window plan_window(struct pager *p, const struct stream *stream, int64_t first,
				 uint64_t max_positions)
{
	struct span bounds = ahead_bounds(p, (mosaic_vpn)stream->last);
	struct window window = {first, .end = first};
	for (; max_positions-- && window.pages < stream->window && window.reads < stream->reads &&
	       span_has(bounds, (mosaic_vpn)window.end);
	     window.end += stream->stride) {
		if (!is_wanted(p, stream, (mosaic_vpn)window.end))
			continue;
		bool is_read = page_state(p, (mosaic_vpn)window.end) == PAGE_SWAPPED;
		if (!window.pages || (is_read && !window.reads))
			window.marker = window.end;
		window.pages++;
		window.reads += is_read;
	}
	if (!window.pages)
		window.marker = window.end;
	return window;
}

// Brings in a window's pages, but for the stream's marker.
static void bring_window(struct pager *p, const struct stream *stream, struct window window)
{
	struct span run = {0};
	for (int64_t position = window.first; position != window.end; position += stream->stride) {
		mosaic_vpn vpn = (mosaic_vpn)position;
		if (is_wanted(p, stream, vpn) && !span_extend(&run, vpn)) {
			bring(p, run, (mosaic_vpn)stream->marker);
			run = (struct span){vpn, vpn + 1};
		}
	}
	bring(p, run, (mosaic_vpn)stream->marker);
}

static void serve(struct pager *p, struct stream *stream)
{
	struct window window;
	if (stream->need == STREAM_NEEDS_REFILL) {
		int64_t next = stream->last + stream->stride;
		window = plan_window(p, stream, next,
				     (uint64_t)((stream->marker - next) / stream->stride));
	} else {
		window = plan_window(p, stream, stream->frontier,
				     (uint64_t)stream->window * POSITIONS_PER_PAGE);
		stream->frontier = window.end;
		stream->marker = window.marker;
		stream->marker_read = window.reads;
	}
	bring_window(p, stream, window);
	streams_served(&p->ahead.streams, stream, window.pages);
}

static void let_go(struct pager *p, struct stream *stream)
{
	struct span run = {0};
	for (; (stream->last - stream->tail) / stream->stride > LOOK_BACK;
	     stream->tail += stream->stride) {
		mosaic_vpn vpn = (mosaic_vpn)stream->tail;
		struct page *page = page_find(p, vpn);
		if (!page || !page->passing || page->hold != HOLD_FRAME)
			continue;
		page->passing = false;
		page_demote(p, vpn);
		if (!span_extend(&run, vpn)) {
			park_all(p, run);
			run = (struct span){vpn, vpn + 1};
		}
	}
	park_all(p, run);
}

// All windows in flight together stay a small part of the pool.
static unsigned max_window(const struct pager *p, const struct stream *stream)
{
	if (stream->first_touch && pool_is_roomy(p))
		return (unsigned)smaller(MAX_ROOMY_WINDOW, p->frames / 32);
	uint64_t share = p->frames / 32 / larger(streams_running(&p->ahead.streams), 1);
	return (unsigned)larger(smaller(pool_is_shared(p) ? MAX_WINDOW / 2 : MAX_WINDOW, share),
				MIN_WINDOW);
}

bool ahead_step(struct pager *p)
{
	struct ahead *ahead = &p->ahead;
	if (!ahead->any_due)
		return false;
	bool any = false;
	ahead->any_due = false;
	for (struct stream *stream = ahead->streams.all; stream < ahead->streams.all + STREAMS;
	     stream++) {
		if (stream->need == STREAM_SERVED)
			continue;
		stream->window = (unsigned)smaller(stream->window, max_window(p, stream));
		stream->reads = (unsigned)smaller(stream->reads, stream->window);
		if (!p->layout.settled || !fault_has_room(p) ||
		    (!stream->first_touch && fetch_spare(&p->fetch) < stream->reads)) {
			ahead->any_due = true;
			continue;
		}
		serve(p, stream);
		io_submit(&p->swap.io);
		if (!pool_is_roomy(p))
			let_go(p, stream);
		any = true;
	}
	return any;
}
