#include "engine/file/settle.h"

#include "engine/file/pins.h"
#include "share/say.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

// Why a chunk is in the plan.
enum { SETTLE_SPARE, SETTLE_NEEDED };

enum { LEAST_SPARE_PAGES = 65536 };

// A part of one chunk that is in one of the kernel's mappings.
struct piece {
	struct file_window old;
	const struct mapping *mapping;
	uint8_t kinds[CHUNK_PAGES];
	uint8_t data[CHUNK_PAGES]; // the pages to copy
};

static struct span chunks_of(struct span span)
{
	return (struct span){span.first / CHUNK_PAGES * CHUNK_PAGES,
			     (span.end + CHUNK_PAGES - 1) / CHUNK_PAGES * CHUNK_PAGES};
}

static void plan(struct settle *settle, struct span span, unsigned why)
{
	for (span = chunks_of(span); span.first < span.end; span.first += CHUNK_PAGES) {
		const struct range *known = ranges_find(&settle->wanted, span.first);
		if (!known || known->attributes < why)
			must(ranges_set(&settle->wanted,
					(struct span){span.first, span.first + CHUNK_PAGES}, why),
			     "cannot plan what to write to the swap file");
	}
}

void settle_want(struct settle *settle, struct span span)
{
	plan(settle, span, SETTLE_NEEDED);
}

bool settle_can_thaw(const struct file_memory *memory, const struct file_window *window)
{
	return window->file == memory->backing.own &&
	       span_empty(leases_first_in(&memory->backing.leases,
					  window_places(window, window->span)));
}

uint64_t settle_room(const struct file_memory *memory)
{
	struct membership *member = memory->space.member;
	uint64_t most = member->share->header->settings.swap_max_bytes / PAGE;
	member_gauge(member, GAUGE_SLOTS, memory->backing.reserved_pages);
	return most ? most - smaller(most, share_gauge_sum(member->share, GAUGE_SLOTS))
		    : UINT64_MAX;
}

static bool holds_data(mosaic_vpn vpn)
{
	static const char zeros[PAGE];
	return memcmp((const void *)address_of(vpn), zeros, PAGE) != 0;
}

static bool has_window_at(const struct file_memory *memory, mosaic_vpn vpn, mosaic_vpn neighbour)
{
	return vpn / CHUNK_PAGES == neighbour / CHUNK_PAGES &&
	       windows_any_in(&memory->windows, (struct span){vpn, vpn + 1});
}

// Reaching out to the chunk's other windows keeps the number of mappings down.
static struct span hull(const struct file_memory *memory, const struct piece *piece)
{
	struct span span = piece->old.span, hull = {span.end, span.first};
	FOR_EACH_RUN(run, piece->data, span, true)
		hull = (struct span){smaller(hull.first, run.first), run.end};
	if (has_window_at(memory, span.first - 1, span.first))
		hull.first = span.first;
	if (has_window_at(memory, span.end, span.end - 1))
		hull.end = span.end;
	return hull;
}

static void drop_zeros(struct file_memory *memory, struct piece *piece)
{
	struct span span = piece->old.span;
	uint8_t zeros[CHUNK_PAGES];
	for (size_t i = 0; i < span.end - span.first; i++)
		zeros[i] = piece->kinds[i] == KIND_PRIVATE && !piece->data[i];
	FOR_EACH_RUN(run, zeros, span, true) {
		if (advise_span(run, MADV_DONTNEED))
			continue;
		FOR_EACH_PAGE(vpn, run) {
			bool was_counted = page_state(&memory->space, vpn) == PAGE_MAPPED;
			member_count(memory->space.member, COUNT_EVICTIONS, was_counted);
			member_count(memory->space.member, COUNT_EVICTIONS_ZERO, was_counted);
			piece->kinds[vpn - span.first] = KIND_NONE;
		}
		memory_empty(memory, run);
	}
}

static int find_room(struct file_memory *memory, struct file_window *window)
{
	if (settle_room(memory) < window->span.end - window->span.first)
		return -EDQUOT;
	int error = backing_open_own(&memory->backing, memory->proc);
	window->file = memory->backing.own;
	return error ?: backing_reserve(&memory->backing, window->span, &window->place);
}

// A window is for no child that the shim does not know of: that would share it, or see it change.
static int move_in(struct file_memory *memory, const struct piece *piece,
		   const struct file_window *window)
{
	FOR_EACH_RUN(run, piece->data, piece->old.span, true) {
		int error = backing_write(&memory->backing, window_places(window, run).first,
					  (const void *)address_of(run.first), run.end - run.first);
		if (error)
			return error;
	}
	struct mapping like = {.protection = piece->mapping->protection,
			       .not_dumped = piece->mapping->not_dumped,
			       .not_forked = true};
	long result = memory_install(memory, memory_stage(memory, window), window, &like);
	return os_failed(result) ? (int)result : 0;
}

// The pages are in the page cache now, and no longer mapped.
static void record_parked(struct space *space, const struct piece *piece, struct span span)
{
	FOR_EACH_PAGE(vpn, span) {
		size_t i = vpn - piece->old.span.first;
		if (piece->data[i] && piece->kinds[i] == KIND_PRIVATE &&
		    page_state(space, vpn) != PAGE_MAPPED)
			page_mapped(space, vpn);
		if (page_state(space, vpn) == PAGE_MAPPED)
			page_parked(space, vpn, 0);
	}
}

// Copying has brought in the original, and has left pages of the copy in RAM that have no frame.
static void drop_what_was_away(struct file_memory *memory, const struct piece *piece,
			       const struct file_window *copy)
{
	const struct backing *backing = &memory->backing;
	struct span span = copy->span;
	backing_drop(backing, piece->old.file, window_places(&piece->old, span));
	uint8_t away[CHUNK_PAGES];
	uint64_t count = 0;
	FOR_EACH_PAGE(vpn, span) {
		size_t i = vpn - span.first;
		away[i] = page_state(&memory->space, vpn) != PAGE_PARKED;
		count += away[i] && piece->data[i];
	}
	member_count(memory->space.member, COUNT_PAGES_READ, count);
	member_count(memory->space.member, COUNT_PAGES_WRITTEN, count);
	if (count)
		backing_flush(backing, copy->file, window_places(copy, span));
	FOR_EACH_RUN(run, away, span, true)
		backing_drop(backing, copy->file, window_places(copy, run));
	backing_drop(backing, piece->old.file, window_places(&piece->old, span));
}

static int settle_readable(struct file_memory *memory, struct piece *piece)
{
	const struct file_window *old = &piece->old;
	bool anonymous = old->file == NO_FILE, thaws = !anonymous && settle_can_thaw(memory, old);
	bool copies = !anonymous && !thaws;
	struct file_window window = {old->span, old->place, old->file, false};
	int error = copies ? find_room(memory, &window) : 0;
	if (error)
		return error;
	if (copies)
		advise_span(old->span, MADV_WILLNEED);
	FOR_EACH_PAGE(vpn, old->span) {
		size_t i = vpn - old->span.first;
		bool differs = copies || piece->kinds[i] == KIND_PRIVATE ||
			       pagemap_is_blind(&memory->pagemap);
		piece->data[i] = differs && (thaws || holds_data(vpn));
	}
	if (anonymous) {
		drop_zeros(memory, piece);
		window.span = hull(memory, piece);
		if (span_empty(window.span) || (error = find_room(memory, &window)))
			return error;
	}
	// A survey gives back the room that was not used after all, or that the original had.
	error = move_in(memory, piece, &window);
	memory->abandoned += error || copies ? window.span.end - window.span.first : 0;
	if (error)
		return error;
	record_parked(&memory->space, piece, window.span);
	if (copies)
		drop_what_was_away(memory, piece, &window);
	return 0;
}

// Whoever writes without being a thread, as another process may, fails rather than goes unheard.
static int settle_piece(struct file_memory *memory, struct piece *piece)
{
	struct span span = piece->old.span;
	int error = (int)protect_span(span, PROT_READ);
	if (error)
		return error;
	pagemap_kinds(&memory->pagemap, &piece->old, piece->kinds);
	if (!memchr(piece->kinds, KIND_GUARD, span.end - span.first))
		error = settle_readable(memory, piece);
	must((int)protect_span(span, piece->mapping->protection), "cannot restore a protection");
	// The swap folder may be mounted noexec.
	if (error != -EACCES || !(piece->mapping->protection & PROT_EXEC) ||
	    memory->backing.own == NO_FILE)
		return error;
	memory_describe(memory, span, RANGE_IMMOVABLE, 0);
	return 0;
}

// The start of a span, as far as one way of settling is right for it. False if none is.
static bool next_piece(const struct settle *settle, const struct file_memory *memory,
		       const struct survey *survey, struct span span, struct piece *piece)
{
	piece->mapping = survey_at(survey, span, &span);
	struct span pinned = ranges_first_in(&settle->pinned, span).span;
	bool is_pinned = span_has(pinned, span.first);
	if (!span_empty(pinned))
		span.end = is_pinned ? pinned.end : pinned.first;
	piece->old = windows_at(&memory->windows, span);
	return piece->mapping && !piece->mapping->locked && !piece->mapping->special &&
	       !is_pinned && (piece->old.file == NO_FILE || piece->old.frozen);
}

static int settle_chunk(const struct settle *settle, struct file_memory *memory,
			const struct survey *survey, struct span chunk, unsigned why)
{
	struct piece piece;
	int error = 0;
	FOR_EACH_RANGE(range, memory, chunk) {
		// Without pagemap, a new stack could not be told from the window of an old one.
		if (range.attributes & RANGE_ADOPTED && pagemap_is_blind(&memory->pagemap)) {
			memory_describe(memory, range.span, RANGE_IMMOVABLE, 0);
			continue;
		}
		for (struct span rest = range.span;
		     !(range.attributes & (RANGE_KEPT | RANGE_GUARDED)) && !span_empty(rest) &&
		     !error;
		     rest.first = piece.old.span.end) {
			if (next_piece(settle, memory, survey, rest, &piece) &&
			    (why != SETTLE_SPARE || piece.old.file == NO_FILE ||
			     settle_can_thaw(memory, &piece.old)))
				error = settle_piece(memory, &piece);
		}
	}
	space_publish(&memory->space);
	return error;
}

static void plan_spare(struct settle *settle, struct file_memory *memory)
{
	struct space *space = &memory->space;
	uint64_t left = settle->wanted.count || settle->wants_spare
				? larger(LEAST_SPARE_PAGES, space_frames(space) / 8)
				: 0;
	for (struct mosaic_leaf *leaf = leaf_next(space, 0); leaf && left >= MOSAIC_LEAF_PAGES;
	     leaf = leaf_next(space, leaf_span(leaf).end)) {
		FOR_EACH_PART(part, &memory->windows, leaf_span(leaf)) {
			if (part.file == NO_FILE &&
			    !span_empty(page_run(space, part.span, PAGE_MAPPED))) {
				plan(settle, part.span, SETTLE_SPARE);
				left -= part.span.end - part.span.first;
			}
		}
	}
	settle->has_more = left < MOSAIC_LEAF_PAGES;
	for (size_t i = 0; i < memory->windows.count; i++) {
		const struct file_window *window = &memory->windows.all[i];
		if (window->frozen && settle_can_thaw(memory, window))
			plan(settle, window->span, SETTLE_SPARE);
	}
}

// What takes no new room goes on after an error: it may be all that lets pages leave.
static int settle_planned(const struct settle *settle, struct file_memory *memory,
			  const struct survey *survey, bool spare)
{
	int first_error = 0;
	for (size_t i = 0; i < settle->wanted.count; i++) {
		struct range range = settle->wanted.all[i];
		if ((range.attributes == SETTLE_SPARE) != spare)
			continue;
		for (mosaic_vpn at = range.span.first; at < range.span.end; at += CHUNK_PAGES) {
			struct span chunk = {at, at + CHUNK_PAGES};
			if (first_error && !windows_any_in(&memory->windows, chunk))
				continue;
			int error = settle_chunk(settle, memory, survey, chunk, range.attributes);
			first_error = first_error ?: error;
		}
	}
	return first_error;
}

int settle_run(struct settle *settle, struct file_memory *memory, struct survey *survey,
	       int listed_pid)
{
	settle->pinned.count = 0;
	settle->has_forked = false;
	plan_spare(settle, memory);
	if (!settle->wanted.count)
		return 0;
	int error = survey_take(survey, memory, true);
	settle->has_forked = !error && pins_are_possible(memory, survey);
	if (settle->has_forked)
		error = pins_find(&settle->pinned, memory, survey, &settle->wanted, listed_pid);
	if (!error) {
		error = settle_planned(settle, memory, survey, false);
		settle_planned(settle, memory, survey, true);
	}
	settle->wanted.count = 0;
	return error;
}

static int undo_piece(struct file_memory *memory, struct range range, const struct mapping *mapping)
{
	struct span span = range.span;
	struct file_window anonymous = {span, .file = NO_FILE};
	struct mapping like = *mapping;
	like.not_forked = range.attributes & RANGE_DONT_FORK;
	like.wipes_on_fork = range.attributes & RANGE_WIPE_ON_FORK;
	long staged = memory_stage(memory, &anonymous);
	if (os_failed(staged))
		return (int)staged;
	long result = os_syscall(SYS_mprotect, staged, span_bytes(span), PROT_READ | PROT_WRITE)
			      ?: protect_span(span, PROT_READ);
	if (result) {
		os_syscall(SYS_munmap, staged, span_bytes(span));
		return (int)result;
	}
	if (range.attributes & RANGE_ADOPTED)
		advise_span(span_of((uintptr_t)staged, span_bytes(span)), MADV_RANDOM);
	advise_span(span, MADV_WILLNEED);
	FOR_EACH_PAGE(vpn, span) {
		if (holds_data(vpn))
			memcpy((char *)staged + (vpn - span.first) * PAGE, (void *)address_of(vpn),
			       PAGE);
	}
	result = memory_install(memory, staged, &anonymous, &like);
	if (os_failed(result)) {
		must((int)protect_span(span, mapping->protection), "cannot restore a protection");
		return (int)result;
	}
	memory->abandoned += span.end - span.first;
	memory_empty(memory, span);
	return 0;
}

int settle_undo(struct file_memory *memory, struct survey *survey, struct span span)
{
	int error = survey_take(survey, memory, true);
	FOR_EACH_RANGE(range, memory, span) {
		for (struct span rest = range.span, part; !error && !span_empty(rest);
		     rest.first = part.end) {
			const struct mapping *mapping = survey_at(survey, rest, &part);
			if (!mapping || !mapping->inode)
				continue;
			part = batch_at(part.first, part.end);
			error = undo_piece(memory, (struct range){part, range.attributes}, mapping);
		}
	}
	return error;
}
