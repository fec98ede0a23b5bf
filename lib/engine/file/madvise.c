#include "engine/file/madvise.h"

#include "engine/common/ops.h"
#include "engine/file/requests.h"

#include <errno.h>

bool madvise_discards(int advice)
{
	return advice == MADV_DONTNEED || advice == MADV_DONTNEED_LOCKED || advice == MADV_FREE ||
	       advice == MADV_GUARD_INSTALL;
}

// MADV_FREE is followed by MADV_DONTNEED: the kernel could otherwise keep the pages for as long as
// it likes, and they no longer have frames.
static long discard_anonymous(struct file_memory *memory, struct span span, int advice)
{
	long result = advise_span(span, advice);
	if (!advice_took_effect(result))
		return result;
	FOR_EACH_RANGE(range, memory, span) {
		if (advice == MADV_FREE)
			advise_span(range.span, MADV_DONTNEED);
		memory_record_empty(memory, range.span);
	}
	return result;
}

// Returns `span` up to its first locked page. Inline assembly may have locked any part, so the
// kernel is asked: MS_INVALIDATE fails with EBUSY on locked memory.
static struct span unlocked_prefix(struct span span)
{
	mosaic_vpn end = span.first;
	for (uint64_t pages = span_pages(span); pages && end < span.end; pages /= 2) {
		while (end + pages <= span.end && os_syscall(SYS_msync, address_of(end),
							     pages * PAGE, MS_INVALIDATE) != -EBUSY)
			end += pages;
	}
	return (struct span){span.first, end};
}

// Anonymous zeros in the middle of an extent cost two more mappings. So once mappings are many, a
// span shorter than a chunk stays part of its extent if it can.
static long make_zeros(struct scanner *s, struct span span)
{
	struct file_memory *memory = &s->memory;
	struct extent part = extents_at(&memory->extents, span);
	bool in_place = memory_has_many_mappings(memory) && !span_empty(span) &&
			span_pages(span) < CHUNK_PAGES && !request_discard_in_place(s, &part);
	return in_place ? 0 : memory_replace_with_zeros(memory, span);
}

// On an extent, the kernel's MADV_DONTNEED would bring back the file's bytes in place of zeros.
// Like the kernel, this stops at locked memory and then fails with EINVAL.
static long discard_extent(struct scanner *s, struct span whole, int advice)
{
	struct span span = advice == MADV_DONTNEED_LOCKED ? whole : unlocked_prefix(whole);
	long result = advice == MADV_GUARD_INSTALL ? memory_replace_with_zeros(&s->memory, span)
						   : make_zeros(s, span);
	if (!result && advice == MADV_GUARD_INSTALL)
		result = advise_span(span, advice);
	return result ?: span.end < whole.end ? -EINVAL : 0;
}

// Advice that discards nothing is not passed on for an extent, whose read-ahead and inheritance by
// a fork the engine controls. Adopted memory must keep its MADV_RANDOM.
static long advise_part(struct scanner *s, const struct extent *part, int advice)
{
	bool clears_random = advice == MADV_NORMAL || advice == MADV_SEQUENTIAL;
	const struct range *range = memory_range_at(&s->memory, part->span.first);
	if (clears_random && range && range->attributes & RANGE_ADOPTED)
		return 0;
	if (part->file == NO_FILE)
		return madvise_discards(advice) ? discard_anonymous(&s->memory, part->span, advice)
						: advise_span(part->span, advice);
	return madvise_discards(advice) ? discard_extent(s, part->span, advice)
	       : advice == MADV_REMOVE	? -EINVAL
					: 0;
}

long madvise_managed(struct scanner *s, struct span span, int advice)
{
	unsigned set, clear;
	advice_attributes(advice, &set, &clear);
	long result = 0;
	FOR_EACH_PART(part, &s->memory.extents, span) {
		long outcome = advise_part(s, &part, advice);
		if (!advice_took_effect(outcome))
			return outcome;
		memory_change_attributes(&s->memory, part.span, set, clear);
		result = result ?: outcome;
	}
	return result;
}
