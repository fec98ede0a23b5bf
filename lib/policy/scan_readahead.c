#include "policy/scan_readahead.h"

#include "space/page.h"

enum {
	// Random faults often make a pair of neighbours, and seldom three.
	EVIDENCE_PAGES = 3,

	// Among many scattered faults, chance makes longer runs too. A fault that continues no
	// stream adds one to the noise, and one that does takes NOISE_PER_HIT off. The cap lets a
	// stream soon outweigh even a long noisy phase.
	NOISY_EVIDENCE_PAGES = 6,
	NOISY = 16,
	MAX_NOISE = 64,
	NOISE_PER_HIT = 3,

	// How many pages that stayed in RAM a stream may pass over: one leaf.
	MAX_GAP_PAGES = 64,

	// A window is WINDOW_PER_READ times what the stream has read, or just as much among
	// scattered faults. The smallest costs a slow disk about as much as a single page does.
	WINDOW_PER_READ = 4,
	MIN_SCAN_WINDOW_PAGES = 16,
	MAX_SCAN_WINDOW_PAGES = 4096,

	// Windows take frames before they are used, so all together are at most this part of the
	// pool. It is divided among the streams that have read more than a few of the smallest
	// windows.
	SCAN_WINDOWS_DIVISOR = 16,
	ESTABLISHED_READS = 4 * MIN_SCAN_WINDOW_PAGES,

	// Bounds the search where most pages are in RAM already: so many positions for each page.
	POSITIONS_PER_PLANNED_PAGE = 8,

	// The kernel maps pages before the program reaches them, so it may still be using these.
	IN_USE_PAGES = 2 * FAULT_AROUND_PAGES,
};

// A stream that is still too short to read ahead for waits for one page, which a slow disk serves
// within this time.
static const uint64_t candidate_life_ns = 4 * MILLISECONDS;

// Any other stream may wait for a whole window.
static const uint64_t stream_life_ns = 200 * MILLISECONDS;

static bool is_away(struct space *space, mosaic_vpn vpn)
{
	enum page_state state = page_state(space, vpn);
	return state == PAGE_SWAPPED || state == PAGE_PARKED;
}

// Whether a stream can have gone from the end of `low` straight to the start of `high`.
static bool adjoins(struct space *space, struct span low, struct span high)
{
	if (high.first < low.end || high.first - low.end > MAX_GAP_PAGES)
		return false;
	mosaic_vpn vpn = low.end;
	while (vpn < high.first && !is_away(space, vpn))
		vpn++;
	return vpn == high.first;
}

// The decision waits until the page is used, because a window overshoots the end of its loop.
bool scan_readahead_note_use(struct scan_readahead *readahead, struct space *space,
			     struct page *page, uint64_t now)
{
	if (now > readahead->read_at + stream_life_ns)
		readahead->pages_in_a_row = 0;
	readahead->read_at = now;
	space->lru_refaults += drop_behind_decide(&readahead->drop_behind, space, page);
	return ++readahead->pages_in_a_row > space_frames(space) || page->demoted;
}

bool scan_readahead_add(struct scan_readahead *readahead, struct space *space, mosaic_vpn vpn,
			enum arrival arrival)
{
	struct span page = {vpn, vpn + 1}, *span = &readahead->run.span;
	if (span_empty(*span))
		*span = page;
	else if (adjoins(space, *span, page))
		span->end = page.end;
	else if (adjoins(space, page, *span))
		span->first = page.first;
	else
		return false;
	readahead->run.faulted += arrival == ARRIVAL_FAULTED;
	readahead->run.expected += arrival == ARRIVAL_EXPECTED;
	readahead->run.fresh += arrival == ARRIVAL_FRESH;
	return true;
}

bool scan_readahead_is_noisy(const struct scan_readahead *readahead)
{
	return readahead->noise >= NOISY;
}

bool scan_stream_is_live(const struct scan_stream *stream, uint64_t now)
{
	return stream->length &&
	       now < stream->seen_at + (stream->length < EVIDENCE_PAGES ? candidate_life_ns
									: stream_life_ns);
}

// Returns the stream that a run continues, with its direction set, or NULL.
static struct scan_stream *continued(struct scan_readahead *readahead, struct space *space,
				     struct span run)
{
	for (int i = 0; i < SCAN_STREAMS; i++) {
		struct scan_stream *stream = &readahead->streams[i];
		if (!stream->length)
			continue;
		bool up = adjoins(space, stream->latest, run);
		if (up || adjoins(space, run, stream->latest)) {
			stream->step = up ? 1 : -1;
			return stream;
		}
	}
	return NULL;
}

// Returns the stream to replace with a new one. A flood of random faults must not push out a stream
// that is running.
static struct scan_stream *least_useful(struct scan_readahead *readahead, uint64_t now)
{
	struct scan_stream *chosen = readahead->streams;
	uint64_t least = UINT64_MAX;
	for (int i = 0; i < SCAN_STREAMS; i++) {
		struct scan_stream *stream = &readahead->streams[i];
		bool runs = stream->length >= EVIDENCE_PAGES && scan_stream_is_live(stream, now);
		uint64_t worth = stream->seen_at + (runs ? stream_life_ns : 0);
		if (worth < least) {
			least = worth;
			chosen = stream;
		}
	}
	return chosen;
}

static uint64_t window_pages(const struct scan_readahead *readahead, const struct space *space,
			     const struct scan_stream *stream, uint64_t now)
{
	uint64_t running = 1;
	for (const struct scan_stream *other = readahead->streams;
	     other < readahead->streams + SCAN_STREAMS; other++)
		running += other != stream && other->reads > ESTABLISHED_READS &&
			   scan_stream_is_live(other, now);
	uint64_t most = smaller(space_frames(space) / SCAN_WINDOWS_DIVISOR / running,
				MAX_SCAN_WINDOW_PAGES);
	if (scan_readahead_is_noisy(readahead))
		return smaller(stream->reads, most);
	return larger(smaller(WINDOW_PER_READ * stream->reads, most), MIN_SCAN_WINDOW_PAGES);
}

// Demoting a page that has been written to costs a write that LRU might never have needed. So such
// pages stay, until streams have read more than the pool holds without a pause.
static void demote_passed(struct space *space, struct span run, int step)
{
	mosaic_vpn shift = (mosaic_vpn)-step * IN_USE_PAGES;
	for (mosaic_vpn vpn = run.first + shift; vpn != run.end + shift; vpn++) {
		struct page *page = page_find(space, vpn);
		if (!page || !page->drop_behind || page->state != PAGE_MAPPED ||
		    page->residency != RESIDENCY_FRAME)
			continue;
		page->drop_behind = false;
		if (!page->anonymous || page->use.in_long_loop)
			page_demote(space, vpn);
	}
}

// Moves the plan past what was read ahead earlier, to the first page that is still on disk.
static void skip_pages_in_ram(struct scan_readahead *readahead, struct space *space)
{
	for (; readahead->plan.pages_left && readahead->plan.positions_left;
	     readahead->plan.position += readahead->plan.step, readahead->plan.positions_left--) {
		const struct page *page = page_find(space, readahead->plan.position);
		if (page && page->state == PAGE_SWAPPED)
			return;
		readahead->plan.pages_left -= page && page->marker;
	}
}

static void plan(struct scan_readahead *readahead, struct space *space,
		 const struct scan_stream *stream, uint64_t now)
{
	uint64_t window = window_pages(readahead, space, stream, now);
	readahead->plan.position = stream->step < 0 ? stream->latest.first - 1 : stream->latest.end;
	readahead->plan.step = stream->step;
	readahead->plan.pages_left = window;
	readahead->plan.positions_left = window * POSITIONS_PER_PLANNED_PAGE;
	readahead->plan.bounds = readahead_bounds(&space->ranges, stream->latest.first);
	skip_pages_in_ram(readahead, space);
	// Waiting until half of the window is used up makes the requests large.
	if (readahead->plan.pages_left < window / 2)
		readahead->plan.pages_left = 0;
}

void scan_readahead_end_run(struct scan_readahead *readahead, struct space *space, uint64_t now)
{
	__typeof__(readahead->run) run = readahead->run;
	readahead->run = (__typeof__(run)){0};
	readahead->plan.pages_left = 0;
	if (span_empty(run.span))
		return;

	struct scan_stream *stream = continued(readahead, space, run.span);
	if (stream) {
		readahead->noise -= smaller(readahead->noise, NOISE_PER_HIT * run.faulted);
		stream->reads += run.faulted + run.expected;
	} else {
		readahead->noise = smaller(readahead->noise + (run.faulted == 1), MAX_NOISE);
		stream = least_useful(readahead, now);
		// One chance read maps a whole block of pages that were read ahead. And a late scan
		// shows scattered faults as one run, if they are dense.
		uint64_t reads =
			run.faulted + (run.expected + FAULT_AROUND_PAGES - 1) / FAULT_AROUND_PAGES;
		*stream = (struct scan_stream){
			.reads = scan_readahead_is_noisy(readahead) ? reads > 0 : reads};
	}
	stream->length += run.faulted + run.expected + run.fresh;
	stream->latest = run.span;
	stream->seen_at = now;
	if (stream->length < EVIDENCE_PAGES)
		return;
	if (!stream->step)
		stream->step = page_state(space, run.span.end) == PAGE_MAPPED &&
					       page_state(space, run.span.first - 1) != PAGE_MAPPED
				       ? -1
				       : 1;
	if ((!run.faulted && !run.expected) ||
	    stream->reads <
		    (scan_readahead_is_noisy(readahead) ? NOISY_EVIDENCE_PAGES : EVIDENCE_PAGES))
		return;
	plan(readahead, space, stream, now);
	if (!pool_is_roomy(space))
		demote_passed(space, run.span, stream->step);
}

struct span scan_readahead_next(struct scan_readahead *readahead, struct space *space)
{
	struct span run = {0};
	skip_pages_in_ram(readahead, space);
	for (; readahead->plan.pages_left && readahead->plan.positions_left;
	     readahead->plan.position += readahead->plan.step, readahead->plan.positions_left--) {
		mosaic_vpn vpn = readahead->plan.position;
		if (!span_has(readahead->plan.bounds, vpn) ||
		    page_state(space, vpn) != PAGE_SWAPPED)
			break;
		if (span_empty(run))
			run = (struct span){vpn, vpn};
		span_extend(&run, vpn);
		readahead->plan.pages_left--;
		struct page *page = page_find(space, vpn);
		// Parking overwrites this field of the union, and scan_readahead_note_use() needs
		// it.
		uint32_t lru_refaults = page->lru_refaults;
		page_reading(space, vpn, 0);
		page_parked(space, vpn, 0);
		page->lru_refaults = lru_refaults;
		page->marker = true;
	}
	return run;
}
