#include "engine/file/migrate.h"

#include "engine/file/cache.h"
#include "os/memory.h"
#include "share/message.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

uint64_t migrate_pages_allowed(const struct file_memory *memory)
{
	struct membership *member = memory->space.member;
	uint64_t most = member->share->header->settings.swap_max_bytes / PAGE;
	member_gauge(member, GAUGE_SLOTS, memory->backing.reserved_pages);
	return most ? most - smaller(most, share_gauge_sum(member->share, GAUGE_SLOTS))
		    : UINT64_MAX;
}

// A mapping is made aside, with no access, and then takes the place of another in one step. So a
// failure changes nothing. This function and the next return what mmap does.
static long stage(const struct backing *backing, const struct extent *extent)
{
	// Far from any hole that the program could count on staying empty.
	const uintptr_t aside = 0x530000000000;
	const int flags = MAP_PRIVATE | MAP_NORESERVE;
	size_t bytes = span_bytes(extent->span);
	long at = extent->file == NO_FILE
			  ? os_syscall(SYS_mmap, aside, bytes, PROT_NONE, flags | MAP_ANONYMOUS, -1,
				       0)
			  : os_syscall(SYS_mmap, aside, bytes, PROT_NONE, flags,
				       backing->files[extent->file].fd, extent->offset * PAGE);
	if (os_failed(at))
		return at;
	os_syscall(SYS_munlock, at, bytes);
	// A fault would otherwise read a hundred pages, none of which has a frame.
	if (extent->file != NO_FILE)
		os_syscall(SYS_madvise, at, bytes, MADV_RANDOM);
	return at;
}

static long install(struct extents *extents, long staged, const struct extent *extent,
		    const struct mapping *like)
{
	if (os_failed(staged))
		return staged;
	size_t bytes = span_bytes(extent->span);
	uintptr_t target = address_of(extent->span.first);
	struct span aside = span_of((uintptr_t)staged, bytes);
	struct memory_policy policy = memory_policy_at(target);
	memory_set_policy((uintptr_t)staged, bytes, &policy);
	long result = protect_span(aside, like->protection);
	if (!result && like->not_dumped)
		result = advise_span(aside, MADV_DONTDUMP);
	if (!result && like->not_forked)
		result = advise_span(aside, MADV_DONTFORK);
	if (!result && like->wipes_on_fork)
		result = advise_span(aside, MADV_WIPEONFORK);
	if (!result)
		result = os_syscall(SYS_mremap, staged, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED,
				    target);
	if (os_failed(result)) {
		os_syscall(SYS_munmap, staged, bytes);
		return result;
	}
	if (like->locked)
		os_syscall(SYS_mlock2, target, bytes, like->locks_on_fault ? MLOCK_ONFAULT : 0);
	extents_set(extents, *extent);
	return result;
}

static bool holds_data(mosaic_vpn vpn)
{
	static const char zeros[PAGE];
	return memcmp((const void *)address_of(vpn), zeros, PAGE) != 0;
}

static bool has_extent_at(const struct extents *extents, mosaic_vpn vpn, mosaic_vpn neighbour)
{
	return vpn / CHUNK_PAGES == neighbour / CHUNK_PAGES &&
	       extents_any_in(extents, (struct span){vpn, vpn + 1});
}

// Reaching out to the chunk's other extents, or to both ends, keeps the number of mappings down.
static struct span hull_of_data(const struct file_memory *memory, struct span span,
				const uint8_t *data, const struct mapping *mapping)
{
	const struct extents *extents = &memory->extents;
	struct span hull = {span.end, span.first};
	FOR_EACH_RUN(run, data, span, true)
		hull = (struct span){smaller(hull.first, run.first), run.end};
	struct span whole = span_of(mapping->start, mapping->end - mapping->start);
	if (is_migrated_whole(mapping) && (!span_empty(hull) || extents_any_in(extents, whole)))
		return span;
	if (!span_empty(hull) && memory_has_many_mappings(memory))
		return span;
	if (has_extent_at(extents, span.first - 1, span.first))
		hull.first = span.first;
	if (has_extent_at(extents, span.end, span.end - 1))
		hull.end = span.end;
	return hull;
}

static void forget_zeros(struct file_memory *memory, struct span run)
{
	FOR_EACH_PAGE(vpn, run) {
		bool was_counted = page_state(&memory->space, vpn) == PAGE_MAPPED;
		member_count(memory->space.member, COUNT_EVICTIONS, was_counted);
		member_count(memory->space.member, COUNT_EVICTIONS_ZERO, was_counted);
	}
	memory_clear_pages(memory, run);
}

static int reserve(struct file_memory *memory, struct extent *extent)
{
	if (migrate_pages_allowed(memory) < span_pages(extent->span))
		return -EDQUOT;
	int error = backing_open_own(&memory->backing, memory->proc);
	extent->file = memory->backing.own;
	return error ?: backing_reserve(&memory->backing, extent->span, &extent->offset);
}

// MADV_DONTFORK: the child of a raw fork has no lease, and would see the file change under it.
static struct mapping flags_of_extent(const struct mapping *replaced)
{
	return (struct mapping){.protection = replaced->protection,
				.not_dumped = replaced->not_dumped,
				.not_forked = true};
}

static int move_in(struct file_memory *memory, struct span old, const uint8_t *data,
		   const struct extent *extent, const struct mapping *mapping)
{
	FOR_EACH_RUN(run, data, old, true) {
		int error = cache_store(memory, extent, run);
		if (error)
			return error;
		member_count(memory->space.member, COUNT_PAGES_WRITTEN, span_pages(run));
	}
	struct mapping like = flags_of_extent(mapping);
	long result = install(&memory->extents, stage(&memory->backing, extent), extent, &like);
	return os_failed(result) ? (int)result : 0;
}

// The pages are in the cache now. Were those in use left unmapped, a read of one would map its
// parked neighbours too, and they would all seem used.
static void map_again(struct space *space, struct span run, bool may_map)
{
	bool mapped = may_map && !advise_span(run, MADV_POPULATE_READ);
	FOR_EACH_PAGE(vpn, run) {
		if (page_state(space, vpn) != PAGE_MAPPED)
			continue;
		page_set_anonymous(space, page_find(space, vpn), false);
		if (!mapped)
			page_parked(space, vpn, 0);
	}
}

// Following an ancestor to its file saves the writing of the pages that are the same. Those that
// differ stay anonymous, and their eviction copies the whole extent after all.
static bool is_worth_following(uint64_t same, uint64_t pages)
{
	return 2 * same >= pages;
}

static void unshare_all(struct space *space, struct span span)
{
	for (mosaic_vpn vpn = span.first; space->locations.links && vpn < span.end; vpn++)
		page_unshare(space, vpn);
}

static bool may_publish(struct space *space, mosaic_vpn vpn)
{
	return page_is_shared(space, vpn) && location_may_publish(space, vpn);
}

// Offers a new extent to the descendants that share its pages, if it has enough of those to be
// followed. Any other page that was shared is this process's own now.
static void publish(struct file_memory *memory, const struct extent *extent, const uint8_t *data)
{
	struct space *space = &memory->space;
	struct span span = extent->span;
	uint64_t pages = 0, shared = 0;
	for (mosaic_vpn vpn = span.first; space->locations.links && vpn < span.end; vpn++) {
		pages += data[vpn - span.first];
		shared += may_publish(space, vpn);
	}
	if (!shared || !is_worth_following(shared, pages) ||
	    extent->offset > UINT32_MAX - CHUNK_PAGES ||
	    leases_extend(&memory->backing.leases, extent_offsets(extent, span))) {
		unshare_all(space, span);
		return;
	}
	FOR_EACH_PAGE(vpn, span) {
		struct page_copy copy = {.slot.index =
						 (uint32_t)(extent->offset + vpn - span.first)};
		if (may_publish(space, vpn))
			location_publish(space, vpn, copy, (uint8_t)(vpn - span.first),
					 (uint8_t)(span.end - 1 - vpn));
		else
			page_unshare(space, vpn);
	}
}

// A core dump takes in a private mapping of a file only if some page of it has been written to. An
// extent that continues another joins that one's mapping.
static void keep_in_core_dumps(struct file_memory *memory, const struct extent *extent,
			       mosaic_vpn with_data)
{
	struct space *space = &memory->space;
	struct span around = {extent->span.first - 1, extent->span.end + 1};
	struct span joined = {0};
	FOR_EACH_PART(part, &memory->extents, around)
		joined = span_has(part.span, with_data) ? part.span : joined;
	if (!span_has(extent->span, with_data) || span_pages(joined) > span_pages(extent->span) ||
	    page_state(space, with_data) != PAGE_MAPPED || page_is_shared(space, with_data) ||
	    advise_span((struct span){with_data, with_data + 1}, MADV_POPULATE_WRITE))
		return;
	page_set_anonymous(space, page_find(space, with_data), true);
}

static int migrate_anonymous(struct file_memory *memory, struct span span,
			     const struct mapping *mapping, const uint8_t *kinds)
{
	uint8_t data[CHUNK_PAGES], zeros[CHUNK_PAGES];
	FOR_EACH_PAGE(vpn, span) {
		size_t i = vpn - span.first;
		// Without pagemap, a page in the kernel's own swap does not show.
		bool may_have_data =
			kinds[i] != KIND_NONE || pagemap_is_unavailable(&memory->pagemap);
		data[i] = may_have_data && holds_data(vpn);
		zeros[i] = kinds[i] != KIND_NONE && !data[i];
	}
	FOR_EACH_RUN(run, zeros, span, true) {
		if (!advise_span(run, MADV_DONTNEED))
			forget_zeros(memory, run);
	}
	struct extent extent = {.span = hull_of_data(memory, span, data, mapping)};
	int error = span_empty(extent.span) ? 0 : reserve(memory, &extent);
	if (error || span_empty(extent.span))
		return error;
	if ((error = move_in(memory, span, data, &extent, mapping))) {
		memory->unreleased_pages += span_pages(extent.span);
		return error;
	}
	FOR_EACH_RUN(run, data, span, true)
		map_again(&memory->space, run, !pagemap_is_unavailable(&memory->pagemap));
	keep_in_core_dumps(memory, &extent, run_of(data, span, span.first, true).first);
	publish(memory, &extent, data + (extent.span.first - span.first));
	return 0;
}

// The pages that are on disk are copied too, and stay in the cache until they have been written.
static int migrate_extent(struct file_memory *memory, const struct extent *old,
			  const struct mapping *mapping)
{
	struct extent extent = {.span = old->span};
	int error = reserve(memory, &extent);
	if (error)
		return error;
	uint8_t data[CHUNK_PAGES];
	backing_start_read(&memory->backing, old->file, extent_offsets(old, old->span));
	FOR_EACH_PAGE(vpn, old->span) {
		data[vpn - old->span.first] = holds_data(vpn);
		member_count(memory->space.member, COUNT_PAGES_READ,
			     page_state(&memory->space, vpn) == PAGE_SWAPPED);
	}
	// One of the two places is unused from now on.
	memory->unreleased_pages += span_pages(old->span);
	if ((error = move_in(memory, old->span, data, &extent, mapping)))
		return error;
	backing_drop(&memory->backing, old->file, extent_offsets(old, old->span));
	FOR_EACH_RUN(run, data, old->span, false)
		forget_zeros(memory, run);
	map_again(&memory->space, old->span, false);
	unshare_all(&memory->space, old->span);
	return 0;
}

int migrate_to_file(struct file_memory *memory, const struct extent *old,
		    const struct mapping *mapping, const uint8_t *kinds)
{
	return old->file == NO_FILE ? migrate_anonymous(memory, old->span, mapping, kinds)
				    : migrate_extent(memory, old, mapping);
}

struct extent migrate_find_published(struct file_memory *memory, struct span span)
{
	struct space *space = &memory->space;
	for (mosaic_vpn vpn = span.first; space->locations.links && vpn < span.end; vpn++) {
		const struct location_copy *copy = location_find_copy(space, vpn);
		if (!copy)
			continue;
		int file = location_of(space, vpn)->file;
		const struct backing_file *source = &memory->backing.files[file];
		if (!source->open || source->fd < 0 || !source->lease)
			break;
		struct span lent = span_overlap(
			span, (struct span){vpn - copy->before, vpn + copy->after + 1});
		return (struct extent){lent, .offset = copy->copy.slot.index - (vpn - lent.first),
				       .file = file};
	}
	return (struct extent){.file = NO_FILE};
}

// Compares a span with the mapping at `staged`, which then gets this process's bytes where the two
// differ. Returns false if too many do.
static bool take_differences(struct span span, const uint8_t *kinds, char *staged, uint8_t *same)
{
	static const char zeros[PAGE];
	const void *own[CHUNK_PAGES];
	uint64_t pages = 0, same_pages = 0;
	for (size_t i = 0; i < span_pages(span); i++) {
		own[i] = kinds[i] == KIND_NONE ? zeros : (const void *)address_of(span.first + i);
		same[i] = !memcmp(staged + i * PAGE, own[i], PAGE);
		pages += kinds[i] != KIND_NONE || !same[i];
		same_pages += kinds[i] != KIND_NONE && same[i];
	}
	if (!is_worth_following(same_pages, pages))
		return false;
	for (size_t i = 0; i < span_pages(span); i++) {
		if (!same[i])
			memcpy(staged + i * PAGE, own[i], PAGE);
	}
	return true;
}

// The pages are left parked, so that their use shows, and their eviction needs no pass.
static void record_following(struct space *space, struct span span, const uint8_t *same)
{
	FOR_EACH_PAGE(vpn, span) {
		if (!same[vpn - span.first]) {
			page_unshare(space, vpn);
		} else if (page_state(space, vpn) == PAGE_MAPPED) {
			page_parked(space, vpn, 0);
			if (location_of(space, vpn))
				page_share_again(space, vpn);
		}
	}
}

bool migrate_to_published(struct file_memory *memory, const struct extent *extent,
			  const struct mapping *mapping, const uint8_t *kinds)
{
	struct span span = extent->span;
	long staged = stage(&memory->backing, extent);
	if (os_failed(staged))
		return false;
	struct span aside = span_of((uintptr_t)staged, span_bytes(span));
	struct mapping like = flags_of_extent(mapping);
	uint8_t same[CHUNK_PAGES] = {0};
	backing_start_read(&memory->backing, extent->file, extent_offsets(extent, span));
	if (protect_span(aside, PROT_READ | PROT_WRITE) ||
	    !take_differences(span, kinds, (char *)staged, same)) {
		os_syscall(SYS_munmap, staged, span_bytes(span));
		return false;
	}
	FOR_EACH_RUN(run, same, aside, true)
		advise_span(run, MADV_DONTNEED);
	if (os_failed(install(&memory->extents, staged, extent, &like)))
		return false;
	record_following(&memory->space, span, same);
	cache_trim(memory, span);
	return true;
}

static int copy_out(struct file_memory *memory, struct range range, const struct mapping *mapping)
{
	struct span span = range.span;
	struct extent anonymous = {span, .file = NO_FILE};
	struct mapping like = *mapping;
	like.not_forked = range.attributes & RANGE_DONT_FORK;
	like.wipes_on_fork = range.attributes & RANGE_WIPE_ON_FORK;
	long staged = stage(&memory->backing, &anonymous);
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
	result = install(&memory->extents, staged, &anonymous, &like);
	if (os_failed(result)) {
		must((int)protect_span(span, mapping->protection), "cannot restore a protection");
		return (int)result;
	}
	memory->unreleased_pages += span_pages(span);
	memory_record_empty(memory, span);
	return 0;
}

int migrate_to_anonymous(struct file_memory *memory, struct vmas *vmas, struct span span)
{
	int error = vmas_read(vmas, memory, true);
	FOR_EACH_RANGE(range, memory, span) {
		for (struct span rest = range.span, part; !error && !span_empty(rest);
		     rest.first = part.end) {
			const struct mapping *mapping = vmas_at(vmas, rest, &part);
			if (!mapping || !mapping->inode)
				continue;
			part = pmd_at(part.first, part.end);
			error = copy_out(memory, (struct range){part, range.attributes}, mapping);
		}
	}
	return error;
}
