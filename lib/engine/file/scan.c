#include "engine/file/scan.h"

#include "engine/file/cache.h"
#include "os/proc.h"
#include "policy/throttle.h"

enum {
	// A difference in the resident set up to this size means nothing: the kernel adds to its
	// count in steps of up to this many pages.
	NOISE_PAGES = 64,

	// The reads of pagemap in one step of a sweep, or for one stream. The limit keeps an
	// iteration of the scanner short.
	READS_PER_STEP = 16,

	// Untouched PROT_NONE memory of more than 1 GiB is taken for a reservation, in which growth
	// is unlikely.
	RESERVATION_PAGES = 1 << 18,

	// The first read for a stream is short, since the stream may not have moved.
	FIRST_READ_PAGES = 128,

	// That read begins a little behind the stream, where the program may have written to pages
	// that one fault had mapped together.
	LOOK_BEHIND_PAGES = 16,
};

// The delay after a step of a sweep is a multiple of the time that the step took. That bounds the
// share of a processor that sweeps take, whatever the size of the job.
enum {
	DELAY_IF_FAULTING = 1, // The program mostly waits for the disk, and needs read-ahead.
	DELAY_IF_GROWING = 4,  // The program is using a processor, but its new pages need frames.
	DELAY_IF_NOISY = 10,   // The faults are random, so finding them soon saves no read.
	DELAY_IF_UNCHANGED = 100, // There is probably nothing to find.

	// The same for the time that a sweep spent searching untouched memory, until the next sweep
	// of SCOPE_ALL.
	DELAY_AFTER_SEARCH = 16,
};

// Sweeps go on even while the resident set seems constant. The kernel's count is rough, and a
// discard by inline assembly may hide as much growth.
static const uint64_t between_idle_sweeps_ns = 50 * MILLISECONDS;

static int64_t at_least_zero(int64_t count)
{
	return count > 0 ? count : 0;
}

// Looks for touched pages from the page `from` on, in the direction of `step`. It goes on for as
// long as each read finds some close to its far end.
static void follow_stream(struct scan *scan, struct file_memory *memory, mosaic_vpn from, int step)
{
	mosaic_vpn edge =
		step > 0 ? from - smaller(from, LOOK_BEHIND_PAGES) : from + LOOK_BEHIND_PAGES;
	for (uint64_t pages = FIRST_READ_PAGES, reads = 0; reads < READS_PER_STEP;
	     pages = PAGEMAP_PAGES, reads++) {
		struct span span = span_overlap(
			everywhere, step > 0 ? (struct span){edge, edge + pages}
					     : (struct span){edge - smaller(edge, pages), edge});
		struct span used = reconcile_span(&scan->reconciler, memory, span, step);
		edge = step > 0 ? span.end : span.first;
		if (span_empty(used) ||
		    (step > 0 ? edge - used.end : used.first - edge) > FIRST_READ_PAGES / 2)
			break;
	}
	reconcile_read_ahead(&scan->reconciler, memory);
}

static void follow_streams(struct scan *scan, struct file_memory *memory, uint64_t now)
{
	const struct scan_readahead *readahead = &scan->reconciler.readahead;
	for (int i = 0; i < SCAN_STREAMS; i++) {
		struct scan_stream stream = readahead->streams[i];
		if (!scan_stream_is_live(&stream, now) ||
		    (stream.length == 1 && scan_is_noisy(scan)))
			continue;
		if (stream.step >= 0)
			follow_stream(scan, memory, stream.latest.end - 1, 1);
		if (stream.step <= 0)
			follow_stream(scan, memory, stream.latest.first, -1);
	}
}

void scan_count_unmanaged(struct scan *scan, const struct space *space)
{
	struct rss rss = rss_read(scan->statm);
	scan->breakdown.unmanaged = rss.total - (int64_t)space->in_state[PAGE_MAPPED];
	scan->breakdown.unmanaged_anonymous = rss.anonymous - (int64_t)space->anonymous;
	scan->has_shrunk = true;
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

// Returns the growth of the resident set that the records lack. If it has shrunk instead, the
// difference comes off the unmanaged part at once, since it would otherwise hide as much growth
// from the watchdog.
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

static bool is_in_scope(const struct scan *scan, struct span untouched, unsigned attributes)
{
	const struct sweep *sweep = &scan->sweep;
	if (sweep->scope != SCOPE_LIKELY)
		return sweep->scope == SCOPE_ALL;
	return scan->reconciler.unexplained_growth.anonymous > 0 &&
	       !(attributes & RANGE_NO_ACCESS && span_pages(untouched) > RESERVATION_PAGES);
}

// Returns the page of `range` at which to read pagemap next: the first that is near pages with
// records, or an earlier one that a search finds in RAM. Returns the range's end if there is none.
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
	if (!is_in_scope(scan, untouched, range.attributes)) {
		sweep->skipped = true;
		return untouched.end;
	}
	uint64_t began = os_now_ns();
	mosaic_vpn found = pagemap_search(&memory->pagemap, untouched);
	sweep->search_ns += os_now_ns() - began;
	// A stopped program's growth is soon found or counted as unmanaged. So these searches end,
	// and cannot hide a dead disk from the watchdog for ever.
	scan->progress += scan->reconciler.unexplained_growth.anonymous > NOISE_PAGES;
	return found;
}

// No use of an anonymous page shows in pagemap, so a sweep may skip a span that has no others.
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
	};
	scan->reconciler.unexplained_growth = unseen;
	scan->reconciler.unexplained_sweep_faults = scan->reconciler.unexplained_faults;
	scan->next_scope = SCOPE_KNOWN;
	scan->has_shrunk = false;
}

// Counts what the sweep has not explained as unmanaged, unless a wider sweep may yet find it. Only
// anonymous growth calls for a wider sweep: growth in mapped files and shared memory is never
// managed.
static void end_sweep(struct scan *scan, struct membership *member)
{
	struct sweep *sweep = &scan->sweep;
	struct rss left = scan->reconciler.unexplained_growth;
	int64_t missed_faults = scan->reconciler.unexplained_sweep_faults;
	sweep->in_progress = false;
	scan->has_missed_faults = missed_faults > 0;
	scan->reconciler.unexplained_faults -= at_least_zero(missed_faults);
	if (sweep->skipped && left.anonymous > NOISE_PAGES) {
		scan->next_scope = sweep->scope + 1;
		return;
	}
	scan->breakdown.unmanaged += at_least_zero(left.total);
	scan->breakdown.unmanaged_anonymous += at_least_zero(left.anonymous);
	if (sweep->skipped)
		return;
	scan->search_at = os_now_ns() + DELAY_AFTER_SEARCH * sweep->search_ns;
	member_gauge(member, GAUGE_UNMANAGED, at_least_zero(scan->breakdown.unmanaged));
}

static void step_sweep(struct scan *scan, struct file_memory *memory)
{
	struct sweep *sweep = &scan->sweep;
	bool goes_on = false; // The last read found new pages, so the next may find some too.
	for (int i = 0; sweep->cursor < VPN_LIMIT && (i < READS_PER_STEP || goes_on); i++) {
		struct range range =
			memory_first_range(memory, (struct span){sweep->cursor, VPN_LIMIT});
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
			  !span_empty(reconcile_span(&scan->reconciler, memory, span, 1)) &&
			  !leaf_find(&memory->space, span.end);
		if (sweep->checks_cache)
			cache_notice_reclaimed(memory, span);
		sweep->cursor = span.end;
	}
	reconcile_read_ahead(&scan->reconciler, memory);
	if (sweep->cursor == VPN_LIMIT)
		end_sweep(scan, memory->member);
}

static void count_major_faults(struct scan *scan, uint64_t now)
{
	uint64_t faults = proc_major_faults(scan->stat);
	if (faults <= scan->major_faults)
		return;
	scan->reconciler.unexplained_faults += (int64_t)(faults - scan->major_faults);
	scan->major_faults = faults;
	scan->paged_in_at = now;
}

static uint64_t sweep_delay_ns(const struct scan *scan, const struct space *space,
			       struct rss unseen, bool throttled)
{
	uint64_t pages = (uint64_t)larger(unseen.total, unseen.anonymous);
	if (pages >= (throttled ? NOISE_PAGES / 2 : throttle_batch_pages(space_frames(space))))
		return 0;
	if (scan->reconciler.unexplained_faults)
		return (scan_is_noisy(scan) ? DELAY_IF_NOISY : DELAY_IF_FAULTING) * scan->step_ns;
	if (pages > NOISE_PAGES || scan->has_shrunk || scan->sweep.checks_anonymous)
		return DELAY_IF_GROWING * scan->step_ns;
	return larger(DELAY_IF_UNCHANGED * scan->step_ns,
		      scan->sweep.in_progress ? 0 : between_idle_sweeps_ns);
}

void scan_step(struct scan *scan, struct file_memory *memory, struct loop_time *loop_time,
	       bool throttled)
{
	struct space *space = &memory->space;
	int64_t faults = scan->reconciler.unexplained_faults;
	follow_streams(scan, memory, loop_time->now);
	if (scan->reconciler.unexplained_faults != faults)
		scan->paged_in_at = loop_time->now;
	if (memory->extents.count)
		count_major_faults(scan, loop_time->now);
	scan->reconciler.unexplained_faults = at_least_zero(scan->reconciler.unexplained_faults);

	struct rss unseen = measure_growth(scan, space);
	if (!loop_time_reached(loop_time,
			       scan->stepped_at + sweep_delay_ns(scan, space, unseen, throttled)))
		return;
	uint64_t began = os_now_ns();
	if (!scan->sweep.in_progress)
		begin_sweep(scan, unseen, began >= scan->search_at ? SCOPE_ALL : scan->next_scope);
	step_sweep(scan, memory);
	scan->sweep.checks_anonymous &= scan->sweep.in_progress;
	scan->reconciler.unexplained_faults = at_least_zero(scan->reconciler.unexplained_faults);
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
