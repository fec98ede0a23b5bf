#include "engine/file/scan.h"

#include "engine/file/cache.h"
#include "os/proc.h"
#include "policy/probation.h"
#include "policy/throttle.h"

#include <string.h>

enum {
	// The kernel adds up a process's resident set in batches of up to this many pages.
	NOISE_PAGES = 64,
	READS_PER_STEP = 16,
	VAST_PAGES = 1 << 18,

	// A stream is looked for this far ahead at first, and a little behind: there the program
	// may have written to pages that one read had mapped together.
	FIRST_READ_PAGES = 128,
	LOOK_BEHIND_PAGES = 16,

	// How many times its own cost must pass after a step of a sweep, or after a search.
	DELAY_IF_FAULTING = 1, // The program mostly waits for the disk then.
	DELAY_IF_GROWING = 4,
	DELAY_IF_NOISY = 10,
	DELAY_IF_UNCHANGED = 100,
	DELAY_AFTER_SEARCH = 16,
};

// The kernel's count is rough, and a discard by inline assembly may hide as much growth.
static const uint64_t between_idle_sweeps_ns = 50 * MILLISECONDS;

static void read_ahead(struct scan *scan, struct file_memory *memory)
{
	struct space *space = &memory->space;
	if (span_empty(scan->readahead.run.span))
		return;
	scan_readahead_end_run(&scan->readahead, space, scan->now);
	for (struct span run; !span_empty(run = scan_readahead_next(&scan->readahead, space));) {
		FOR_EACH_PART(part, &memory->extents, run) {
			if (part.file != NO_FILE)
				backing_start_read(&memory->backing, part.file,
						   extent_offsets(&part, part.span));
		}
		FOR_EACH_PAGE(vpn, run)
			curve_fetched(&memory->curve, space->member, vpn,
				      page_find(space, vpn)->demoted);
		member_count(space->member, COUNT_PAGES_READ, span_pages(run));
		member_count(space->member, COUNT_PAGES_READ_AHEAD, span_pages(run));
	}
}

static void count_fault(struct membership *member, enum page_state state)
{
	member_count(member, COUNT_FAULTS, 1);
	member_count(member,
		     state == PAGE_ABSENT   ? COUNT_FAULTS_ZERO
		     : state == PAGE_PARKED ? COUNT_FAULTS_PARKED
					    : COUNT_FAULTS_SWAP,
		     1);
	member_count(member, COUNT_PAGES_READ, state == PAGE_SWAPPED);
}

// Records a page that has been mapped or, if it was mapped from the cache, written to.
static void note_use(struct scan *scan, struct file_memory *memory, mosaic_vpn vpn, bool anonymous)
{
	struct space *space = &memory->space;
	struct page *page = page_ensure(space, vpn);
	enum page_state state = page->state;
	// An evicted page is still in the cache until it has been written, or if a relative has it.
	if (state == PAGE_SWAPPED &&
	    (ranges_find(&memory->dirty, vpn) || location_owner(space, vpn) == OWNER_RELATIVE)) {
		curve_forget(&memory->curve, vpn);
		state = PAGE_PARKED;
	}
	// Without pagemap, a page that was read ahead seems mapped as soon as it is in the cache.
	bool expected = page->marker,
	     is_real = !(expected && pagemap_is_unavailable(&memory->pagemap));
	if (state != PAGE_MAPPED && !expected)
		count_fault(space->member, state);
	if (state == PAGE_SWAPPED)
		curve_fetched(&memory->curve, space->member, vpn, page->demoted);
	bool in_long_loop =
		expected && scan_readahead_note_use(&scan->readahead, space, page, scan->now);
	in_long_loop |= state == PAGE_MAPPED && page->use.in_long_loop;
	if (anonymous) {
		page_unshare(space, vpn);
		memory->sharing.accounted_faults += state != PAGE_SWAPPED;
	}
	page_mapped(space, vpn);
	page_set_anonymous(space, page, anonymous);
	probation_reset(space, page, anonymous && state != PAGE_ABSENT);
	page->use.in_long_loop = in_long_loop;
	if (scan->evicts_new_cache &&
	    (!anonymous || (state != PAGE_ABSENT && pagemap_is_unavailable(&memory->pagemap))))
		page_start_leaving(space, vpn);
	scan->sweep.unexplained.anonymous -= anonymous;
	if (state == PAGE_MAPPED)
		return;

	scan->sweep.unexplained.total--;
	scan->unexplained_faults -= state == PAGE_SWAPPED || expected;
	scan->sweep.faults -= state == PAGE_SWAPPED;
	enum arrival arrival = expected && is_real     ? ARRIVAL_EXPECTED
			       : state == PAGE_SWAPPED ? ARRIVAL_FAULTED
						       : ARRIVAL_FRESH;
	if (!scan_readahead_add(&scan->readahead, space, vpn, arrival)) {
		read_ahead(scan, memory);
		scan_readahead_add(&scan->readahead, space, vpn, arrival);
	}
}

// Corrects the record of a page that pagemap shows to be of another kind. Returns whether the
// program has used the page.
static bool correct(struct scan *scan, struct file_memory *memory, mosaic_vpn vpn,
		    enum page_kind kind, bool in_extent)
{
	struct space *space = &memory->space;
	bool was_mapped = page_state(space, vpn) == PAGE_MAPPED;
	if (kind == KIND_NONE || kind == KIND_GUARD) {
		if (was_mapped && in_extent)
			page_parked(space, vpn, 0);
		else if (was_mapped)
			page_clear(space, vpn);
		return false;
	}
	// Without pagemap, a page that has yet to be written to the disk seems mapped.
	if (pagemap_is_unavailable(&memory->pagemap) && !was_mapped &&
	    ranges_find(&memory->dirty, vpn))
		return false;
	memory->needs_listing |= kind == KIND_CACHED && !in_extent;
	if (was_mapped && kind == KIND_CACHED) {
		page_set_anonymous(space, page_find(space, vpn), false);
		return false;
	}
	note_use(scan, memory, vpn, kind == KIND_ANONYMOUS);
	return true;
}

// The pages of a batch whose records are out of date.
struct changes {
	unsigned count;
	uint16_t indexes[PAGEMAP_PAGES];
	uint64_t faulted_blocks; // a bit for each block of FAULT_AROUND_PAGES in which a page
				 // faulted
};

static uint64_t block_bit(struct span span, mosaic_vpn vpn)
{
	return UINT64_C(1) << (vpn / FAULT_AROUND_PAGES - span.first / FAULT_AROUND_PAGES);
}

// A page that is anonymous now, or was on disk, cannot have been mapped for a neighbour's sake.
static void list_changes(struct space *space, struct span span, const uint8_t *kinds,
			 struct changes *changes)
{
	changes->count = changes->faulted_blocks = 0;
	for (mosaic_vpn vpn = span.first; vpn < span.end;) {
		struct mosaic_leaf *leaf = leaf_find(space, vpn);
		for (mosaic_vpn end = smaller((vpn | (MOSAIC_LEAF_PAGES - 1)) + 1, span.end);
		     vpn < end; vpn++) {
			const struct page *page = leaf ? leaf_page(leaf, vpn) : &(struct page){0};
			enum page_kind kind = kinds[vpn - span.first];
			bool mapped = page->state == PAGE_MAPPED;
			if (kind == (!mapped	       ? KIND_NONE
				     : page->anonymous ? KIND_ANONYMOUS
						       : KIND_CACHED))
				continue;
			changes->indexes[changes->count++] = (uint16_t)(vpn - span.first);
			if (!mapped && (kind == KIND_ANONYMOUS || page->state == PAGE_SWAPPED))
				changes->faulted_blocks |= block_bit(span, vpn);
		}
	}
}

// A read fault maps the cached pages of its whole block. If another page accounts for that fault, a
// parked page keeps its stamp, and is soon parked again. Returns false for any other page.
static bool note_faulted_around(struct scan *scan, struct space *space, mosaic_vpn vpn)
{
	struct page *page = page_find(space, vpn);
	if (!page || page->state != PAGE_PARKED || page->marker ||
	    page->residency != RESIDENCY_FRAME)
		return false;
	page->keeps_stamp = true;
	page_mapped(space, vpn);
	page->use = (struct page_use){.probation = PROBATION_STARTED};
	scan->sweep.unexplained.total--;
	return true;
}

// Goes through `part` in the direction of `step`. Returns the hull of the pages that were used.
static struct span compare(struct scan *scan, struct file_memory *memory, const struct extent *part,
			   const uint8_t *kinds, int step)
{
	struct changes changes;
	list_changes(&memory->space, part->span, kinds, &changes);
	if (!changes.count)
		return (struct span){0};

	scan->now = os_now_ns();
	struct span used = {0};
	uint8_t copied[PAGEMAP_PAGES] = {0};
	for (unsigned done = 0; done < changes.count; done++) {
		unsigned i = changes.indexes[step > 0 ? done : changes.count - 1 - done];
		mosaic_vpn vpn = part->span.first + i;
		if ((kinds[i] == KIND_CACHED &&
		     changes.faulted_blocks & block_bit(part->span, vpn) &&
		     note_faulted_around(scan, &memory->space, vpn)) ||
		    !correct(scan, memory, vpn, kinds[i], part->file != NO_FILE))
			continue;
		used = span_hull(used, (struct span){vpn, vpn + 1});
		copied[i] = kinds[i] == KIND_ANONYMOUS;
	}
	// A write to an extent reads the file's page only to copy it, and leaves it in the cache.
	if (part->file != NO_FILE && !span_empty(used) &&
	    !pagemap_is_unavailable(&memory->pagemap)) {
		FOR_EACH_RUN(run, copied, part->span, true)
			cache_trim(memory, run);
	}
	return used;
}

void scan_part(struct scan *scan, struct file_memory *memory, const struct extent *part,
	       uint8_t *kinds)
{
	pagemap_kinds(&memory->pagemap, part->span, kinds);
	compare(scan, memory, part, kinds, 1);
	read_ahead(scan, memory);
}

// One read of pagemap serves all the ranges of a batch. Where mincore stands in for pagemap, each
// range is asked for alone, since mincore fails if the span includes an unmapped page.
static struct span scan_batch(struct scan *scan, struct file_memory *memory, struct span span,
			      int step)
{
	struct span used = {0}, known = {0}; // `kinds` describes the pages of `known`.
	uint8_t kinds[PAGEMAP_PAGES];
	FOR_EACH_RANGE(range, memory, span) {
		if (range.attributes & RANGE_KEPT)
			continue;
		if (range.span.end > known.end) {
			known = range.span;
			if (!pagemap_is_unavailable(&memory->pagemap))
				known.end = span.end;
			pagemap_kinds(&memory->pagemap, known, kinds);
		}
		FOR_EACH_PART(part, &memory->extents, range.span) {
			const uint8_t *own = kinds + (part.span.first - known.first);
			used = span_hull(used, compare(scan, memory, &part, own, step));
		}
	}
	return used;
}

// Looks from the page `from` on, for as long as new pages come close to the end of each look.
static void follow_stream(struct scan *scan, struct file_memory *memory, mosaic_vpn from, int step)
{
	mosaic_vpn edge =
		step > 0 ? from - smaller(from, LOOK_BEHIND_PAGES) : from + LOOK_BEHIND_PAGES;
	for (uint64_t pages = FIRST_READ_PAGES, reads = 0; reads < READS_PER_STEP;
	     pages = PAGEMAP_PAGES, reads++) {
		struct span span = span_overlap(
			everywhere, step > 0 ? (struct span){edge, edge + pages}
					     : (struct span){edge - smaller(edge, pages), edge});
		struct span used = scan_batch(scan, memory, span, step);
		edge = step > 0 ? span.end : span.first;
		if (span_empty(used) ||
		    (step > 0 ? edge - used.end : used.first - edge) > FIRST_READ_PAGES / 2)
			break;
	}
	read_ahead(scan, memory);
}

static void follow_streams(struct scan *scan, struct file_memory *memory, uint64_t now)
{
	for (int i = 0; i < SCAN_STREAMS; i++) {
		struct scan_stream stream = scan->readahead.streams[i];
		if (!scan_stream_is_live(&stream, now) ||
		    (stream.length == 1 && scan_readahead_is_noisy(&scan->readahead)))
			continue;
		if (stream.step >= 0)
			follow_stream(scan, memory, stream.latest.end - 1, 1);
		if (stream.step <= 0)
			follow_stream(scan, memory, stream.latest.first, -1);
	}
}

void scan_update_breakdown(struct scan *scan, const struct space *space, bool has_extents)
{
	const uint64_t *in_state = space->in_state;
	uint64_t in_file = in_state[PAGE_MAPPED] - space->anonymous + in_state[PAGE_PARKED] +
			   in_state[PAGE_SWAPPED];
	scan->breakdown.most_cached =
		has_extents ? (int64_t)larger(in_file, space_frames(space)) : 0;
	scan->breakdown.exempt =
		(int64_t)smaller(space->by_residency[RESIDENCY_OVERFLOW], in_state[PAGE_MAPPED]);
	scan->breakdown.shared = (int64_t)space->shared.mapped;
	scan->breakdown.shared_anonymous = (int64_t)space->shared.anonymous;
	scan->breakdown.most_copies =
		space->locations.relatives
			? (int64_t)smaller(space->locations.links, space->anonymous)
			: 0;
}

// Returns the growth that the records lack. A fall is taken from the unmanaged part at once, since
// it would otherwise hide as much growth from the watchdog.
static struct rss measure_growth(struct scan *scan, const struct space *space)
{
	struct rss_breakdown *breakdown = &scan->breakdown;
	struct rss rss = rss_read(scan->statm);
	struct rss unseen = {
		rss.total - breakdown->unmanaged - (int64_t)space->in_state[PAGE_MAPPED],
		rss.anonymous - breakdown->unmanaged_anonymous - (int64_t)space->anonymous,
	};
	scan->has_shrunk |= unseen.anonymous < -NOISE_PAGES;
	if (unseen.total < 0) {
		breakdown->unmanaged += unseen.total;
		unseen.total = 0;
	}
	if (unseen.anonymous < 0) {
		breakdown->unmanaged_anonymous += unseen.anonymous;
		unseen.anonymous = 0;
	}
	return unseen;
}

static bool is_in_scope(const struct sweep *sweep, struct span untouched, unsigned attributes)
{
	if (sweep->scope != SCOPE_LIKELY)
		return sweep->scope == SCOPE_ALL;
	return sweep->unexplained.anonymous > 0 &&
	       !(attributes & RANGE_NO_ACCESS && span_pages(untouched) > VAST_PAGES);
}

// Returns where in a range to look next: at pages with records, or at any that a search finds.
static mosaic_vpn skip_untouched(struct scan *scan, struct file_memory *memory, struct range range)
{
	struct sweep *sweep = &scan->sweep;
	const struct mosaic_leaf *leaf = leaf_next(&memory->space, range.span.first);
	mosaic_vpn known =
		leaf ? larger(leaf->first / PAGEMAP_PAGES * PAGEMAP_PAGES, range.span.first)
		     : VPN_LIMIT;
	struct span untouched = {range.span.first, smaller(known, range.span.end)};
	if (span_empty(untouched))
		return untouched.end;
	if (!is_in_scope(sweep, untouched, range.attributes)) {
		sweep->skipped = true;
		return untouched.end;
	}
	uint64_t began = os_now_ns();
	mosaic_vpn found = pagemap_search(&memory->pagemap, untouched);
	sweep->search_ns += os_now_ns() - began;
	// A stopped program's growth is soon found or counted as unmanaged. So these searches end,
	// and cannot hide a dead disk from the watchdog for ever.
	scan->progress += sweep->unexplained.anonymous > NOISE_PAGES;
	return found;
}

// No use of an anonymous page shows in pagemap, so a sweep may skip a batch of them.
static bool is_all_anonymous(struct space *space, struct span span)
{
	for (mosaic_vpn vpn = span.first; vpn < span.end;) {
		struct mosaic_leaf *leaf = leaf_find(space, vpn);
		if (!leaf)
			return false;
		for (mosaic_vpn end = smaller(leaf_span(leaf).end, span.end); vpn < end; vpn++) {
			if (!leaf_page(leaf, vpn)->anonymous)
				return false;
		}
	}
	return true;
}

static void begin_sweep(struct scan *scan, struct rss unseen, enum sweep_scope scope)
{
	scan->sweep = (struct sweep){
		.in_progress = true,
		.checks_anonymous = scan->has_shrunk,
		.checks_cache = scan->has_missed_faults,
		.scope = scope,
		.unexplained = unseen,
		.faults = scan->unexplained_faults,
	};
	scan->next_scope = SCOPE_KNOWN;
	scan->has_shrunk = false;
}

// Growth in mapped files and shared memory, however fast, is no reason to search.
static void end_sweep(struct scan *scan, struct membership *member)
{
	struct sweep *sweep = &scan->sweep;
	struct rss left = sweep->unexplained;
	sweep->in_progress = false;
	scan->has_missed_faults = sweep->faults > 0;
	scan->unexplained_faults -= sweep->faults > 0 ? sweep->faults : 0;
	if (sweep->skipped && left.anonymous > NOISE_PAGES) {
		scan->next_scope = sweep->scope + 1;
		return;
	}
	scan->breakdown.unmanaged += left.total > 0 ? left.total : 0;
	scan->breakdown.unmanaged_anonymous += left.anonymous > 0 ? left.anonymous : 0;
	if (sweep->skipped)
		return;
	scan->search_at = os_now_ns() + DELAY_AFTER_SEARCH * sweep->search_ns;
	member_gauge(member, GAUGE_UNMANAGED,
		     scan->breakdown.unmanaged > 0 ? scan->breakdown.unmanaged : 0);
}

static void step_sweep(struct scan *scan, struct file_memory *memory)
{
	struct sweep *sweep = &scan->sweep;
	bool goes_on = false; // The last batch had new pages, so the next may have some too.
	for (int i = 0; sweep->cursor < VPN_LIMIT && (i < READS_PER_STEP || goes_on); i++) {
		struct range range = ranges_first_in(&memory->space.ranges,
						     (struct span){sweep->cursor, VPN_LIMIT});
		if (span_empty(range.span) || range.attributes & RANGE_KEPT) {
			sweep->cursor = span_empty(range.span) ? VPN_LIMIT : range.span.end;
			continue;
		}
		mosaic_vpn first = goes_on ? range.span.first : skip_untouched(scan, memory, range);
		if (first >= range.span.end) {
			sweep->cursor = first;
			continue;
		}
		struct span span = pmd_at(first, VPN_LIMIT);
		goes_on = (sweep->checks_anonymous || !is_all_anonymous(&memory->space, span)) &&
			  !span_empty(scan_batch(scan, memory, span, 1)) &&
			  !leaf_find(&memory->space, span.end);
		if (sweep->checks_cache)
			cache_notice_reclaimed(memory, span);
		sweep->cursor = span.end;
	}
	read_ahead(scan, memory);
	if (sweep->cursor == VPN_LIMIT)
		end_sweep(scan, memory->space.member);
}

static void count_major_faults(struct scan *scan, uint64_t now)
{
	uint64_t faults = proc_major_faults(scan->stat);
	if (faults <= scan->major_faults)
		return;
	scan->unexplained_faults += (int64_t)(faults - scan->major_faults);
	scan->major_faults = faults;
	scan->paged_in_at = now;
}

static uint64_t sweep_delay_ns(const struct scan *scan, const struct space *space,
			       struct rss unseen, bool throttled)
{
	uint64_t pages = (uint64_t)larger(unseen.total, unseen.anonymous);
	if (pages >= (throttled ? NOISE_PAGES / 2 : throttle_batch_pages(space_frames(space))))
		return 0;
	if (scan->unexplained_faults)
		return (scan_readahead_is_noisy(&scan->readahead) ? DELAY_IF_NOISY
								  : DELAY_IF_FAULTING) *
		       scan->step_ns;
	if (pages > NOISE_PAGES || scan->has_shrunk || scan->sweep.checks_anonymous)
		return DELAY_IF_GROWING * scan->step_ns;
	return larger(DELAY_IF_UNCHANGED * scan->step_ns,
		      scan->sweep.in_progress ? 0 : between_idle_sweeps_ns);
}

void scan_step(struct scan *scan, struct file_memory *memory, struct loop_time *loop_time,
	       bool throttled)
{
	struct space *space = &memory->space;
	int64_t faults = scan->unexplained_faults;
	follow_streams(scan, memory, loop_time->now);
	if (scan->unexplained_faults != faults)
		scan->paged_in_at = loop_time->now;
	if (memory->extents.count)
		count_major_faults(scan, loop_time->now);
	scan->unexplained_faults = scan->unexplained_faults > 0 ? scan->unexplained_faults : 0;

	struct rss unseen = measure_growth(scan, space);
	if (!loop_time_reached(loop_time,
			       scan->stepped_at + sweep_delay_ns(scan, space, unseen, throttled)))
		return;
	uint64_t began = os_now_ns();
	if (!scan->sweep.in_progress)
		begin_sweep(scan, unseen, began >= scan->search_at ? SCOPE_ALL : scan->next_scope);
	step_sweep(scan, memory);
	scan->sweep.checks_anonymous &= scan->sweep.in_progress;
	scan->unexplained_faults = scan->unexplained_faults > 0 ? scan->unexplained_faults : 0;
	scan->stepped_at = os_now_ns();
	scan->step_ns = scan->stepped_at - began;
	loop_time_wake_by(loop_time,
			  scan->stepped_at + sweep_delay_ns(scan, space, unseen, throttled));
}

void scan_everything(struct scan *scan, struct file_memory *memory)
{
	begin_sweep(scan, measure_growth(scan, &memory->space), SCOPE_ALL);
	while (scan->sweep.in_progress)
		step_sweep(scan, memory);
}

void scan_catch_up(struct scan *scan, struct file_memory *memory)
{
	struct rss unseen = measure_growth(scan, &memory->space);
	if (unseen.anonymous <= NOISE_PAGES)
		return;
	begin_sweep(scan, unseen, SCOPE_LIKELY);
	while (scan->sweep.in_progress)
		step_sweep(scan, memory);
}
