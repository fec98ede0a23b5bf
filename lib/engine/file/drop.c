#include "engine/file/drop.h"

#include "share/say.h"

#include <string.h>
#include <sys/mman.h>

enum { RUNNING_BATCHES = 8 };

// A write is looked at again after this long. Under a brake it is then waited for, unless that
// takes a whole fsync.
static const uint64_t write_ns = 200 * MICROSECONDS, slow_write_ns = 20 * MILLISECONDS;

static void defer(struct drop *drop, struct ranges *list, struct span span)
{
	must(ranges_set(list, span, 0), "cannot queue a page for eviction");
	*(list == &drop->to_park ? &drop->parks_deferred : &drop->evictions_deferred) +=
		span.end - span.first;
	drop->deferred_at = drop->deferred_at ?: os_now_ns();
}

// Parks what it can of a part, and marks the pages that are left mapped. The kernel is asked first,
// since a call that passed the shim by may have put other memory there.
static void unmap(struct file_memory *memory, const struct file_window *part, bool still,
		  uint8_t *left)
{
	struct space *space = &memory->space;
	bool safe = part->file != NO_FILE && (still || !part->frozen);
	bool any_mapped = !span_empty(page_run(space, part->span, PAGE_MAPPED));
	uint8_t kinds[PAGEMAP_PAGES];
	size_t count = part->span.end - part->span.first;
	memset(left, part->file == NO_FILE, count);
	if (part->file == NO_FILE || (!any_mapped && !pagemap_is_blind(&memory->pagemap)))
		return;

	pagemap_kinds(&memory->pagemap, part, kinds);
	FOR_EACH_RUN(run, kinds, part->span, KIND_CACHED) {
		if (safe && !advise_span(run, MADV_DONTNEED))
			memset(kinds + (run.first - part->span.first), KIND_NONE,
			       run.end - run.first);
	}
	FOR_EACH_PAGE(vpn, part->span) {
		left[vpn - part->span.first] = kinds[vpn - part->span.first] != KIND_NONE;
		if (!left[vpn - part->span.first] && page_state(space, vpn) == PAGE_MAPPED)
			page_parked(space, vpn, 0);
	}
}

void drop_park(struct drop *drop, struct file_memory *memory, struct span span, enum drop_pace pace)
{
	struct space *space = &memory->space;
	uint64_t before = space->in_state[PAGE_PARKED];
	FOR_EACH_BATCH(batch, span) {
		FOR_EACH_PART(part, &memory->windows, batch) {
			uint8_t left[PAGEMAP_PAGES];
			unmap(memory, &part, pace >= DROP_STILL, left);
			if (pace == DROP_SETTLED)
				continue;
			FOR_EACH_RUN(run, left, part.span, true)
				defer(drop, &drop->to_park, run);
		}
	}
	member_count(space->member, COUNT_PAGES_PARKED, space->in_state[PAGE_PARKED] - before);
}

static bool is_leaving(struct space *space, mosaic_vpn vpn)
{
	const struct page *page = page_find(space, vpn);
	return page && page->hold == HOLD_LEAVING;
}

static void make_overflow(struct space *space, struct span span)
{
	FOR_EACH_PAGE(vpn, span) {
		if (is_leaving(space, vpn))
			page_stuck(space, vpn);
	}
}

// Takes parked pages from the cache. Returns how many are still there.
static uint64_t uncache(struct drop *drop, struct file_memory *memory,
			const struct file_window *part)
{
	struct space *space = &memory->space;
	uint8_t cached[PAGEMAP_PAGES];
	backing_drop(&memory->backing, part->file, window_places(part, part->span));
	pagemap_cached(part->span, cached);
	uint64_t left = 0;
	FOR_EACH_PAGE(vpn, part->span) {
		// A relative may have a frozen page mapped, and then answers for it.
		bool stays = cached[vpn - part->span.first];
		drop->left_in_cache |= stays && part->frozen;
		if (stays && !part->frozen) {
			left++;
		} else {
			page_find(space, vpn)->marker = false;
			page_swapped(space, vpn);
			curve_left(&memory->curve, space->member, vpn);
			drop->latest = vpn;
			member_count(space->member, COUNT_EVICTIONS, 1);
		}
	}
	return left;
}

static void await_write(struct drop *drop, struct span span, uint64_t now)
{
	struct writes *list = &drop->writing;
	if (list->first > list->count) {
		memmove(list->all, list->all + list->first, list->count * sizeof *list->all);
		list->first = 0;
	}
	must(os_grow(&list->all, &list->bytes, (list->first + list->count + 1) * sizeof *list->all),
	     "cannot queue a page for eviction");
	list->all[list->first + list->count++] = (struct written_run){span, now};
}

static void evict_part(struct drop *drop, struct file_memory *memory,
		       const struct file_window *part, enum drop_pace pace)
{
	uint8_t left[PAGEMAP_PAGES];
	unmap(memory, part, pace >= DROP_STILL, left);
	FOR_EACH_RUN(run, left, part->span, true) {
		if (pace == DROP_SETTLED)
			make_overflow(&memory->space, run);
		else
			defer(drop, &drop->to_evict, run);
	}
	FOR_EACH_RUN(run, left, part->span, false) {
		struct file_window parked = windows_at(&memory->windows, run);
		uint64_t dirty = uncache(drop, memory, &parked);
		member_count(memory->space.member, COUNT_PAGES_WRITTEN, dirty);
		if (dirty)
			await_write(drop, run, os_now_ns());
	}
}

static void evict_run(struct drop *drop, struct file_memory *memory, struct span run,
		      enum drop_pace pace)
{
	FOR_EACH_BATCH(batch, run) {
		FOR_EACH_PART(part, &memory->windows, batch)
			evict_part(drop, memory, &part, pace);
	}
}

// Batches are taken from the end of the queue, so a long run arrives backwards in several.
static void evict_victims(struct drop *drop, struct file_memory *memory, struct turn *turn,
			  enum drop_pace pace)
{
	struct ranges *runs = &drop->runs;
	runs->count = 0;
	bool urgent = pace != DROP_RUNNING;
	for (int batches = 0; (urgent || batches < RUNNING_BATCHES) &&
			      victims_due(&drop->victims, &memory->space, turn, urgent || batches);
	     batches++) {
		victims_choose(&drop->victims, &memory->space, true);
		for (const mosaic_vpn *vpn = drop->victims.vpns, *end = vpn + drop->victims.count;
		     vpn < end;) {
			struct span run = {*vpn, *vpn};
			while (vpn < end && span_extend(&run, *vpn))
				vpn++;
			must(ranges_set(runs, run, 0), "cannot queue a page for eviction");
		}
	}
	for (size_t i = 0; i < runs->count; i++)
		evict_run(drop, memory, runs->all[i].span, pace);
}

// Returns whether any page of a run is still waiting for its write. Those that the program has come
// back to are not.
static bool finish_write(struct drop *drop, struct file_memory *memory, struct span span, bool wait)
{
	struct space *space = &memory->space;
	uint8_t waiting[PAGEMAP_PAGES], kinds[PAGEMAP_PAGES];
	bool any = false;
	FOR_EACH_PART(part, &memory->windows, span) {
		FOR_EACH_PAGE(vpn, part.span)
			waiting[vpn - part.span.first] = part.file != NO_FILE &&
							 is_leaving(space, vpn) &&
							 page_state(space, vpn) == PAGE_PARKED;
		FOR_EACH_RUN(run, waiting, part.span, true) {
			struct file_window parked = windows_at(&memory->windows, run);
			if (wait)
				backing_flush(&memory->backing, part.file,
					      window_places(&part, run));
			if (!uncache(drop, memory, &parked))
				continue;
			pagemap_kinds(&memory->pagemap, &parked, kinds);
			FOR_EACH_PAGE(vpn, run) {
				if (!is_leaving(space, vpn))
					continue;
				if (kinds[vpn - run.first] && !pagemap_is_blind(&memory->pagemap))
					page_mapped(space, vpn);
				else if (wait)
					page_stuck(space, vpn);
				else
					any = true;
			}
		}
	}
	return any;
}

void drop_evict(struct drop *drop, struct file_memory *memory, struct turn *turn,
		enum drop_pace pace)
{
	evict_victims(drop, memory, turn, pace);
	for (struct writes *list = &drop->writing; list->count; list->first++, list->count--) {
		struct written_run run = list->all[list->first];
		uint64_t waited = os_now_ns() - run.since;
		bool wait = pace != DROP_RUNNING &&
			    (!memory->backing.is_overlay || waited > slow_write_ns);
		if ((!wait && waited < write_ns) || finish_write(drop, memory, run.span, wait))
			break;
	}
	if (drop->writing.count)
		is_time(turn, turn->now + write_ns);
}

uint64_t drop_writing_since(const struct drop *drop)
{
	return drop->writing.count ? drop->writing.all[drop->writing.first].since : 0;
}

// A window on lease is copied only if pages of it could not otherwise leave.
void drop_want(const struct drop *drop, struct file_memory *memory, struct settle *settle)
{
	for (size_t i = 0; i < drop->to_park.count; i++) {
		FOR_EACH_PART(part, &memory->windows, drop->to_park.all[i].span) {
			if (part.file == NO_FILE)
				settle_want(settle, part.span);
		}
	}
	for (size_t i = 0; i < drop->to_evict.count; i++) {
		FOR_EACH_BATCH(batch, drop->to_evict.all[i].span) {
			FOR_EACH_PART(part, &memory->windows, batch) {
				uint8_t kinds[PAGEMAP_PAGES];
				pagemap_kinds(&memory->pagemap, &part, kinds);
				FOR_EACH_RUN(run, kinds, part.span, KIND_PRIVATE)
					settle_want(settle, run);
			}
		}
	}
}

static void forget_deferred(struct drop *drop)
{
	drop->to_park.count = drop->to_evict.count = 0;
	drop->parks_deferred = drop->evictions_deferred = drop->deferred_at = 0;
}

void drop_resume(struct drop *drop, struct file_memory *memory)
{
	for (size_t i = 0; i < drop->to_park.count; i++)
		drop_park(drop, memory, drop->to_park.all[i].span, DROP_SETTLED);
	for (size_t i = 0; i < drop->to_evict.count; i++) {
		struct span span = drop->to_evict.all[i].span;
		for (struct span run = {span.first, span.first}; run.end < span.end;
		     run.first = ++run.end) {
			while (run.end < span.end && is_leaving(&memory->space, run.end))
				run.end++;
			evict_run(drop, memory, run, DROP_SETTLED);
		}
	}
	forget_deferred(drop);
}

void drop_give_up(struct drop *drop, struct file_memory *memory)
{
	for (size_t i = 0; i < drop->to_evict.count; i++)
		make_overflow(&memory->space, drop->to_evict.all[i].span);
	forget_deferred(drop);
}

static void sweep_part(struct file_memory *memory, const struct file_window *part)
{
	uint8_t strays[PAGEMAP_PAGES], kinds[PAGEMAP_PAGES] = {0};
	pagemap_cached(part->span, strays);
	if (part->frozen && !pagemap_is_blind(&memory->pagemap) && !settle_can_thaw(memory, part))
		pagemap_kinds(&memory->pagemap, part, kinds);
	FOR_EACH_PAGE(vpn, part->span) {
		size_t i = vpn - part->span.first;
		enum page_state state = page_state(&memory->space, vpn);
		strays[i] &=
			kinds[i] == KIND_PRIVATE || state == PAGE_SWAPPED || state == PAGE_ABSENT;
	}
	FOR_EACH_RUN(run, strays, part->span, true)
		backing_drop(&memory->backing, part->file, window_places(part, run));
}

void drop_sweep(struct file_memory *memory, struct span span)
{
	FOR_EACH_PART(window, &memory->windows, span) {
		if (window.file == NO_FILE)
			continue;
		FOR_EACH_BATCH(batch, window.span) {
			struct file_window part = windows_at(&memory->windows, batch);
			sweep_part(memory, &part);
		}
	}
}

void drop_after_fork(struct drop *drop)
{
	forget_deferred(drop);
	drop->writing.first = drop->writing.count = 0;
	drop->victims = (struct victims){0};
}
