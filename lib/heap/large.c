#include "heap/large.h"

#include "engine/engine.h"
#include "heap/hooks.h"
#include "heap/slack.h"

#include <string.h>
#include <sys/mman.h>

enum {
	MOST_BLOCKS = 16384, // a quarter of the default vm.max_map_count
	SPARES = 16,
	SPARE_PAGE_BITS = 16,
	MOST_SPARE_BYTES = 32 << 20, // glibc too unmaps any larger block at once
};

struct mapping {
	uintptr_t start;
	size_t bytes;
};

static _Atomic size_t live_blocks, live_bytes;

// Each is a mapping packed in a word, or 0.
static _Atomic uint64_t spares[SPARES];
static _Atomic unsigned next_victim;

static uint64_t pack(struct mapping mapping)
{
	return mapping.start / PAGE_BYTES << SPARE_PAGE_BITS | mapping.bytes / PAGE_BYTES;
}

static struct mapping unpack(uint64_t spare)
{
	return (struct mapping){(spare >> SPARE_PAGE_BITS) * PAGE_BYTES,
				spare % (1 << SPARE_PAGE_BITS) * PAGE_BYTES};
}

static size_t whole_pages(size_t bytes)
{
	return (bytes + PAGE_BYTES - 1) & -(size_t)PAGE_BYTES;
}

static void unmap(struct mapping mapping)
{
	if (mapping.bytes)
		engine_munmap(mapping.start, mapping.bytes);
}

static struct mapping map(size_t alignment, size_t bytes)
{
	size_t extra = alignment > PAGE_BYTES ? alignment - PAGE_BYTES : 0;
	long result = engine_mmap(0, bytes + extra, PROT_READ | PROT_WRITE,
				  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (os_failed(result))
		return (struct mapping){0};
	size_t before = -(uintptr_t)result & (alignment - 1);
	struct mapping mapping = {(uintptr_t)result + before, bytes};
	unmap((struct mapping){(uintptr_t)result, before});
	unmap((struct mapping){mapping.start + bytes, extra - before});
	return mapping;
}

void large_trim(size_t most_bytes)
{
	size_t kept = 0;
	for (size_t i = 0; i < SPARES; i++) {
		size_t bytes = unpack(spares[i]).bytes;
		if (kept + bytes <= most_bytes)
			kept += bytes;
		else
			unmap(unpack(atomic_exchange(&spares[i], 0)));
	}
}

// The smallest that is large enough, and less than twice that.
static struct mapping take_spare(size_t alignment, size_t bytes)
{
	size_t best = SPARES, best_bytes = 2 * bytes;
	uint64_t spare = 0;
	for (size_t i = 0; i < SPARES; i++) {
		struct mapping mapping = unpack(spares[i]);
		if (mapping.bytes >= bytes && mapping.bytes < best_bytes &&
		    !(mapping.start & (alignment - 1))) {
			best = i;
			best_bytes = mapping.bytes;
			spare = pack(mapping);
		}
	}
	bool taken = spare && atomic_compare_exchange_strong(&spares[best], &spare, 0);
	return unpack(taken ? spare : 0);
}

static bool keep_spare(struct mapping mapping)
{
	struct slack slack = slack_now();
	if (mapping.bytes > MOST_SPARE_BYTES || mapping.bytes > slack.bytes ||
	    (slack.tight && slack_is_away((void *)mapping.start)))
		return false;
	large_trim(slack.bytes - mapping.bytes);
	for (size_t i = 0; i < SPARES; i++) {
		if (atomic_compare_exchange_strong(&spares[i], &(uint64_t){0}, pack(mapping)))
			return true;
	}
	unmap(unpack(atomic_exchange(&spares[next_victim++ % SPARES], pack(mapping))));
	return true;
}

// The pages of a new mapping may push spares out of RAM.
static void make_way(size_t bytes)
{
	struct slack slack = slack_now();
	large_trim(slack.tight || bytes > slack.bytes ? 0 : slack.bytes);
}

bool large_has_room(void)
{
	return live_blocks < MOST_BLOCKS;
}

void *large_allocate(size_t alignment, size_t bytes, bool zeroed)
{
	if (bytes > PTRDIFF_MAX || alignment > PTRDIFF_MAX)
		return NULL;
	bytes = bytes < LARGE_BYTES ? LARGE_BYTES : whole_pages(bytes);
	struct mapping mapping = take_spare(alignment, bytes);
	if (!mapping.bytes) {
		make_way(bytes);
		mapping = map(alignment, bytes);
	} else if (zeroed) {
		memset((void *)mapping.start, 0, bytes);
	}
	if (!mapping.bytes || !owners_set_large(mapping.start, mapping.bytes)) {
		unmap(mapping);
		return NULL;
	}
	live_blocks++;
	live_bytes += mapping.bytes;
	return (void *)mapping.start;
}

bool large_free(void *block)
{
	struct mapping mapping = {(uintptr_t)block, owners_large_bytes(block)};
	if (!mapping.bytes)
		return false;
	owners_set_large(mapping.start, 0);
	live_blocks--;
	live_bytes -= mapping.bytes;
	if (!keep_spare(mapping))
		unmap(mapping);
	return true;
}

static struct mapping remap(struct mapping old, size_t bytes)
{
	long start = engine_mremap(old.start, old.bytes, bytes, MREMAP_MAYMOVE, 0);
	return os_failed(start) ? old : (struct mapping){(uintptr_t)start, bytes};
}

void *large_resize(void *block, size_t bytes)
{
	struct mapping old = {(uintptr_t)block, owners_large_bytes(block)};
	if (!old.bytes || bytes > PTRDIFF_MAX)
		return NULL;
	bytes = whole_pages(bytes);
	if (bytes <= old.bytes && bytes >= old.bytes - old.bytes / 4)
		return block;

	// Untouched pages cost nothing, so a block that grows in small steps takes a large one.
	size_t stride = whole_pages(old.bytes + old.bytes / 8);
	struct mapping mapping = old;
	if (bytes > old.bytes)
		make_way(bytes - old.bytes);
	owners_set_large(old.start, 0);
	if (bytes > old.bytes && bytes < stride)
		mapping = remap(old, stride);
	if (mapping.bytes == old.bytes)
		mapping = remap(old, bytes);
	if (!owners_set_large(mapping.start, mapping.bytes))
		heap_abort("there is no address space to record where a block has moved");
	live_bytes += mapping.bytes - old.bytes;
	return mapping.bytes >= bytes ? (void *)mapping.start : NULL;
}

void large_add_usage(struct heap_usage *usage)
{
	usage->large_blocks += live_blocks;
	usage->large_bytes += live_bytes;
}
