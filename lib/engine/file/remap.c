#include "engine/file/remap.h"

#include "os/memory.h"
#include "share/message.h"

#include <errno.h>
#include <sys/mman.h>

enum { MOVE = MREMAP_MAYMOVE | MREMAP_FIXED };

// Moves the records of the extents and pages of `from` to the addresses from `to` on, which have
// none.
static void move_records(struct file_memory *memory, struct span from, mosaic_vpn to)
{
	struct space *space = &memory->space;
	FOR_EACH_PART(part, &memory->extents, from) {
		struct extent moved = part;
		moved.span = (struct span){part.span.first - from.first + to,
					   part.span.end - from.first + to};
		extents_set(&memory->extents, moved);
	}
	extents_set(&memory->extents, (struct extent){from, .file = NO_FILE});
	for (struct mosaic_leaf *leaf = leaf_next(space, from.first);
	     leaf && leaf->first < from.end; leaf = leaf_next(space, leaf_span(leaf).end)) {
		struct span pages = span_overlap(leaf_span(leaf), from);
		FOR_EACH_PAGE(vpn, pages) {
			if (page_state(space, vpn) != PAGE_ABSENT)
				page_move(space, vpn, vpn - from.first + to);
		}
	}
}

// Records that an mremap with these `flags` has turned `from` into `to`.
static void record_remap(struct file_memory *memory, struct span from, struct span to, int flags)
{
	struct span kept = {from.first, smaller(from.end, from.first + (to.end - to.first))};
	struct span arrived = {to.first, to.first + (kept.end - kept.first)};
	const struct range *last = memory_range_at(memory, kept.end - 1);
	struct range grown = {{arrived.end, last ? to.end : 0}, last ? last->attributes : 0};
	memory_forget(memory, to.first == from.first ? (struct span){kept.end, to.end} : to);
	memory_manage(memory, grown.span, grown.attributes);
	if (to.first != from.first) {
		FOR_EACH_RANGE(range, memory, kept)
			memory_manage(memory,
				      (struct span){range.span.first - from.first + to.first,
						    range.span.end - from.first + to.first},
				      range.attributes);
		move_records(memory, kept, to.first);
	}
	if (flags & MREMAP_DONTUNMAP)
		memory_record_empty(memory, from);
	else
		memory_forget(memory,
			      to.first == from.first ? (struct span){kept.end, from.end} : from);
}

// Moves `from` to the addresses from `to` on, one of the kernel's mappings at a time. Where a
// mapping ends is found by halving the length until mremap accepts it. Returns how many pages were
// moved.
static uint64_t move_pieces(struct span from, mosaic_vpn to, const struct extents *extents,
			    int flags)
{
	for (mosaic_vpn at = from.first; at < from.end;) {
		struct span piece = extents_at(extents, (struct span){at, from.end}).span;
		long result;
		while ((result = os_syscall(SYS_mremap, address_of(at), span_bytes(piece),
					    span_bytes(piece), flags,
					    address_of(at - from.first + to))) == -EFAULT &&
		       piece.end - at > 1)
			piece.end = at + (piece.end - at) / 2;
		if (os_failed(result))
			return at - from.first;
		at = piece.end;
	}
	return from.end - from.first;
}

// Maps anonymous memory of the new size, and moves the old pages over its start. Returns the new
// address or a negative errno.
static long move(struct file_memory *memory, struct range from, size_t new_bytes, int flags,
		 uintptr_t target)
{
	long at = map_anonymous(target, new_bytes, from.attributes,
				flags & MREMAP_FIXED ? MAP_FIXED : 0);
	if (os_failed(at))
		return at;
	struct span to = span_of((uintptr_t)at, new_bytes);
	struct span kept = {from.span.first,
			    smaller(from.span.end, from.span.first + (to.end - to.first))};
	uint64_t moved = move_pieces(kept, to.first, &memory->extents, MOVE);
	if (moved < kept.end - kept.first) {
		struct span arrived = {to.first, to.first + moved};
		if (move_pieces(arrived, kept.first, &(struct extents){0}, MOVE) < moved)
			fatal("cannot undo half of an mremap", -ENOMEM);
		os_syscall(SYS_munmap, at, new_bytes);
		memory_forget(memory, to);
		return -ENOMEM;
	}
	if (!(flags & MREMAP_DONTUNMAP))
		os_syscall(SYS_munmap, address_of(kept.end),
			   span_bytes((struct span){kept.end, from.span.end}));
	else if (os_failed(map_anonymous(address_of(kept.first), span_bytes(kept), from.attributes,
					 MAP_FIXED_NOREPLACE)))
		fatal("cannot leave empty memory behind an mremap", -ENOMEM);
	return at;
}

// Returns whether the kernel would accept these arguments of mremap.
static bool are_valid(struct span from, struct span to, int flags, uintptr_t target)
{
	if (flags & ~(MOVE | MREMAP_DONTUNMAP) || span_empty(to))
		return false;
	if (!(flags & (MREMAP_FIXED | MREMAP_DONTUNMAP)))
		return true;
	return flags & MREMAP_MAYMOVE && target % PAGE == 0 && span_empty(span_overlap(from, to)) &&
	       (!(flags & MREMAP_DONTUNMAP) || span_bytes(from) == span_bytes(to));
}

// Returns whether `span` would be one mapping with these `attributes` if it had no extents.
static bool is_one_mapping(const struct file_memory *memory, struct span span, unsigned attributes)
{
	mosaic_vpn reached = span.first;
	FOR_EACH_RANGE(range, memory, span) {
		if (range.span.first == reached &&
		    !((range.attributes ^ attributes) & ~RANGE_ADOPTED))
			reached = range.span.end;
	}
	return reached == span.end && memory_is_mapped(address_of(span.first), span_bytes(span));
}

// The kernel must not grow an extent, since the offsets after it in the file belong to other
// memory. So what is added is a new anonymous mapping.
static long emulate(struct file_memory *memory, struct span from, size_t new_bytes, int flags,
		    uintptr_t target)
{
	const size_t most_bytes = (size_t)1 << arch_address_bits(); // all of user space
	uintptr_t start = address_of(from.first);
	if (new_bytes > most_bytes || !are_valid(from, span_of(target, new_bytes), flags, target))
		return -EINVAL;
	struct span needed = span_overlap(from, span_of(start, new_bytes));
	struct range range = memory_first_range(memory, from);
	if (!is_one_mapping(memory, needed, range.attributes))
		return -EFAULT;
	bool locked = range.attributes & RANGE_LOCKED;
	bool on_fault = locked && maps_find_in_detail(start).locks_on_fault;
	// What is added gets the attributes of the last page.
	unsigned last = memory_range_at(memory, needed.end - 1)->attributes;
	range = (struct range){from, last & ~RANGE_LOCKED};

	long at = -ENOMEM;
	if (!(flags & (MREMAP_FIXED | MREMAP_DONTUNMAP)) &&
	    !os_failed(map_anonymous(address_of(from.end), new_bytes - span_bytes(from),
				     range.attributes, MAP_FIXED_NOREPLACE)))
		at = (long)start;
	else if (flags & MREMAP_MAYMOVE)
		at = move(memory, range, new_bytes, flags, target);
	if (locked && !os_failed(at))
		os_syscall(SYS_mlock2, at, new_bytes, on_fault ? MLOCK_ONFAULT : 0);
	return at;
}

long remap(struct file_memory *memory, uintptr_t start, size_t bytes, size_t new_bytes, int flags,
	   uintptr_t target)
{
	struct span from = span_of(start, bytes);
	bool moves = flags & (MREMAP_FIXED | MREMAP_DONTUNMAP);
	bool only_unmaps = !moves && new_bytes <= span_bytes(from);
	bool is_managed = start % PAGE == 0 && memory_range_at(memory, from.first);
	if (is_managed && !bytes)
		return -EINVAL; // Only a shared mapping can be duplicated.
	target = moves ? target : 0;

	long result = -EFAULT;
	if (!is_managed || only_unmaps || !extents_any_in(&memory->extents, from))
		result = os_syscall(SYS_mremap, start, bytes, new_bytes, flags, target);
	// Anonymous memory that was once an extent need not have merged with its neighbours.
	if (result == -EFAULT && is_managed && !only_unmaps)
		result = emulate(memory, from, new_bytes, flags, target);
	if (os_failed(result))
		memory->needs_listing |= flags & MREMAP_FIXED;
	else if (bytes)
		record_remap(memory, from, span_of((uintptr_t)result, new_bytes), flags);
	else
		memory_forget(memory, span_of((uintptr_t)result, new_bytes));
	return result;
}
