#include "engine/file/scan.h"

enum { FEW_PAGES = 4, BATCHES_PER_STEP = 32, VAST_PAGES = 1 << 18 };

// How many times its own cost must pass before the next scan.
enum { REST_IF_STREAMING = 1, REST = 8, REST_IF_UNCHANGED = 100, REST_OF_SEARCH = 16 };

// The kernel's count is rough, and a discard by inline assembly may hide as much growth.
static const uint64_t longest_rest_ns = 50 * MILLISECONDS;

static uint64_t known_pages(const struct scan *scan, const struct file_memory *memory)
{
	return memory->space.in_state[PAGE_MAPPED] + scan->unmanaged;
}

uint64_t scan_unseen(const struct scan *scan, const struct file_memory *memory)
{
	uint64_t resident = pagemap_resident(&memory->pagemap).pages;
	return resident - smaller(resident, known_pages(scan, memory));
}

bool scan_begin(struct scan *scan, struct file_memory *memory, uint64_t many, bool force)
{
	if (scan->under_way)
		return true;
	scan->resident = pagemap_resident(&memory->pagemap);
	uint64_t resident = scan->resident.pages, known = known_pages(scan, memory);
	uint64_t now = os_now_ns();
	scan->unseen = resident > known ? resident - known : 0;
	uint64_t rest = (scan_is_streaming(scan, now) ? REST_IF_STREAMING : REST) * scan->cost;
	if (larger(scan->unseen, known - smaller(known, resident)) < FEW_PAGES)
		rest = larger(REST_IF_UNCHANGED * scan->cost, longest_rest_ns);
	if (scan->unseen >= many)
		rest = 0;
	if (!force && now < scan->ended + rest)
		return false;

	scan->under_way = true;
	scan->reach = force || now >= scan->search_at ? REACH_ALL : scan->next_reach;
	scan->next_reach = REACH_KNOWN;
	scan->skipped = false;
	scan->private_pages = 0;
	scan->mapped = memory->space.in_state[PAGE_MAPPED];
	scan->cursor = scan->cost = scan->found = scan->lost = scan->search_cost = 0;
	return true;
}

static void read_ahead(struct scan *scan, struct file_memory *memory)
{
	struct space *space = &memory->space;
	if (!fronts_end(&scan->fronts, space))
		return;
	scan->streamed_at = os_now_ns();
	for (struct span run; !span_empty(run = fronts_next(&scan->fronts, space));) {
		FOR_EACH_PART(part, &memory->windows, run) {
			if (part.file != NO_FILE)
				backing_fetch(&memory->backing, part.file,
					      window_places(&part, part.span));
		}
		FOR_EACH_PAGE(vpn, run)
			curve_fetched(&memory->curve, space->member, vpn,
				      page_find(space, vpn)->demoted);
		member_count(space->member, COUNT_PAGES_READ, run.end - run.first);
		member_count(space->member, COUNT_PAGES_READ_AHEAD, run.end - run.first);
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

static void note_touch(struct scan *scan, struct file_memory *memory, mosaic_vpn vpn)
{
	struct space *space = &memory->space;
	const struct page *page = page_ensure(space, vpn);
	enum page_state state = page->state;
	bool expected = page->marker;
	if (!expected)
		count_fault(space->member, state);
	if (state == PAGE_SWAPPED)
		curve_fetched(&memory->curve, space->member, vpn, page->demoted);
	page_mapped(space, vpn);
	scan->found++;
	if (state != PAGE_SWAPPED && !expected)
		return;
	if (!fronts_continues(&scan->fronts, space, vpn))
		read_ahead(scan, memory);
	fronts_add(&scan->fronts, vpn, expected);
}

// A write to a frozen window reads the file's page only to copy it, and leaves it in the cache.
static void drop_originals(const struct file_memory *memory, const struct file_window *part,
			   const uint8_t *copied)
{
	FOR_EACH_RUN(run, copied, part->span, true)
		backing_drop(&memory->backing, part->file, window_places(part, run));
}

// Returns whether it has any page.
static bool scan_part(struct scan *scan, struct file_memory *memory, const struct file_window *part)
{
	struct space *space = &memory->space;
	uint8_t kinds[PAGEMAP_PAGES], copied[PAGEMAP_PAGES] = {0};
	bool blind = pagemap_is_blind(&memory->pagemap), any = false;
	pagemap_kinds(&memory->pagemap, part, kinds);
	FOR_EACH_PAGE(vpn, part->span) {
		enum page_kind kind = kinds[vpn - part->span.first];
		const struct page *page = page_find(space, vpn);
		enum page_state state = page ? page->state : PAGE_ABSENT;
		if (kind == KIND_NONE || kind == KIND_GUARD) {
			scan->lost += state == PAGE_MAPPED;
			if (part->file == NO_FILE && state != PAGE_ABSENT)
				page_clear(space, vpn);
			else if (state == PAGE_MAPPED)
				page_parked(space, vpn, 0);
			continue;
		}
		any = true;
		scan->private_pages += kind == KIND_PRIVATE;
		memory->doubted |= kind == KIND_PRIVATE ? part->file != NO_FILE && !part->frozen
							: part->file == NO_FILE;
		if (state == PAGE_MAPPED || (blind && state == PAGE_PARKED))
			continue;
		copied[vpn - part->span.first] =
			!blind && kind == KIND_PRIVATE && (state != PAGE_PARKED || page->marker);
		note_touch(scan, memory, vpn);
	}
	if (part->file != NO_FILE && part->frozen)
		drop_originals(memory, part, copied);
	return any;
}

static bool reaches(const struct scan *scan, struct span untouched, unsigned attributes)
{
	if (scan->reach != REACH_LIKELY)
		return scan->reach == REACH_ALL;
	return scan->found + FEW_PAGES < scan->unseen &&
	       !(attributes & RANGE_NO_ACCESS && untouched.end - untouched.first > VAST_PAGES);
}

// Returns where in a span to look next: at pages with records, or at any that a search finds.
static mosaic_vpn skip_untouched(struct scan *scan, struct file_memory *memory, struct range range)
{
	const struct mosaic_leaf *leaf = leaf_next(&memory->space, range.span.first);
	mosaic_vpn known =
		leaf ? larger(leaf->first / PAGEMAP_PAGES * PAGEMAP_PAGES, range.span.first)
		     : VPN_LIMIT;
	struct span untouched = {range.span.first, smaller(known, range.span.end)};
	if (span_empty(untouched))
		return untouched.end;
	if (!reaches(scan, untouched, range.attributes)) {
		scan->skipped = true;
		return untouched.end;
	}
	uint64_t began = os_now_ns();
	mosaic_vpn found = pagemap_search(&memory->pagemap, untouched);
	scan->search_cost += os_now_ns() - began;
	return found;
}

static int64_t strays(const struct scan *scan)
{
	return (int64_t)scan->resident.anonymous - (int64_t)scan->private_pages;
}

// Growth in mapped files and shared memory, however fast, is no reason to search.
static bool has_missed_growth(const struct scan *scan)
{
	return scan->skipped && scan->unseen > 2 * scan->found + PAGEMAP_PAGES / 4 &&
	       strays(scan) > scan->strays + PAGEMAP_PAGES / 8;
}

static void end_scan(struct scan *scan, struct file_memory *memory, uint64_t now)
{
	read_ahead(scan, memory);
	scan->under_way = false;
	scan->ended = now;
	member_gauge(memory->space.member, GAUGE_ANONYMOUS, scan->private_pages);
	if (scan->found)
		scan->found_at = now;
	if (has_missed_growth(scan)) {
		scan->next_reach = scan->reach + 1;
		return;
	}
	uint64_t mapped = scan->mapped + scan->found - smaller(scan->lost, scan->mapped);
	scan->unmanaged = scan->resident.pages - smaller(scan->resident.pages, mapped);
	// Pages that were settled before the scan came to them seem strays too.
	if (mapped == memory->space.in_state[PAGE_MAPPED] || strays(scan) < scan->strays)
		scan->strays = strays(scan);
	if (scan->skipped)
		return;
	scan->search_at = now + REST_OF_SEARCH * scan->search_cost;
	member_gauge(memory->space.member, GAUGE_UNMANAGED, scan->unmanaged);
}

bool scan_step(struct scan *scan, struct file_memory *memory)
{
	uint64_t began = os_now_ns();
	bool goes_on = false; // the last batch had pages, so the next may have new ones
	for (int i = 0;
	     (i < BATCHES_PER_STEP || (goes_on && !leaf_find(&memory->space, scan->cursor))) &&
	     scan->cursor < VPN_LIMIT;
	     i++) {
		struct range range = ranges_first_in(&memory->space.ranges,
						     (struct span){scan->cursor, VPN_LIMIT});
		if (span_empty(range.span) || range.attributes & RANGE_KEPT) {
			scan->cursor = span_empty(range.span) ? VPN_LIMIT : range.span.end;
			continue;
		}
		mosaic_vpn first = goes_on ? range.span.first : skip_untouched(scan, memory, range);
		struct span batch = batch_at(first, range.span.end);
		goes_on = false;
		FOR_EACH_PART(part, &memory->windows, batch)
			goes_on |= scan_part(scan, memory, &part);
		scan->cursor = batch.end;
	}
	uint64_t now = os_now_ns();
	scan->cost += now - began;
	if (scan->cursor == VPN_LIMIT)
		end_scan(scan, memory, now);
	return scan->under_way;
}
