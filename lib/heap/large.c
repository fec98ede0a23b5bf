#include "heap/large.h"

#include "engine/engine.h"
#include "heap/abort.h"
#include "heap/pressure.h"

#include <string.h>
#include <sys/mman.h>

enum {
	MAX_LARGE_BLOCKS = 16384, // a quarter of the default vm.max_map_count
	CACHE_SLOTS = 16,	  // few, since each allocation and free searches them all
	LENGTH_BITS = 16, // of a packed mapping: enough for the pages of MAX_CACHED_BLOCK_BYTES
	MAX_CACHED_BLOCK_BYTES = 32 << 20, // glibc too unmaps any larger block at once
};

enum {
	// A block that shrinks by no more than this fraction keeps its mapping, which saves a call.
	SHRINK_DIVISOR = 4,
	// A block grows by at least this fraction, so that growing in small steps takes few calls.
	// The extra pages cost nothing until they are touched.
	GROWTH_DIVISOR = 8,
};

struct mapping {
	uintptr_t start;
	size_t bytes;
};

static _Atomic size_t live_blocks, live_bytes;

// Freed mappings. Each is packed into one word, so that no lock is needed. An empty slot is 0.
static _Atomic uint64_t cache[CACHE_SLOTS];
static _Atomic unsigned next_victim;

static uint64_t pack(struct mapping mapping)
{
	return mapping.start / PAGE_BYTES << LENGTH_BITS | mapping.bytes / PAGE_BYTES;
}

static struct mapping unpack(uint64_t packed)
{
	return (struct mapping){(packed >> LENGTH_BITS) * PAGE_BYTES,
				packed % (1 << LENGTH_BITS) * PAGE_BYTES};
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

void large_trim(size_t max_bytes)
{
	size_t kept = 0;
	for (size_t i = 0; i < CACHE_SLOTS; i++) {
		size_t bytes = unpack(cache[i]).bytes;
		if (kept + bytes <= max_bytes)
			kept += bytes;
		else
			unmap(unpack(atomic_exchange(&cache[i], 0)));
	}
}

// Takes the smallest cached mapping that has `bytes` and less than twice that. The result is empty
// if there is none, or if another thread takes it first.
static struct mapping take_from_cache(size_t alignment, size_t bytes)
{
	size_t best = CACHE_SLOTS, best_bytes = 2 * bytes;
	uint64_t packed = 0;
	for (size_t i = 0; i < CACHE_SLOTS; i++) {
		struct mapping mapping = unpack(cache[i]);
		if (mapping.bytes >= bytes && mapping.bytes < best_bytes &&
		    !(mapping.start & (alignment - 1))) {
			best = i;
			best_bytes = mapping.bytes;
			packed = pack(mapping);
		}
	}
	bool taken = packed && atomic_compare_exchange_strong(&cache[best], &packed, 0);
	return unpack(taken ? packed : 0);
}

// Returns false if `mapping` is not worth caching, and is the caller's to unmap.
static bool put_in_cache(struct mapping mapping)
{
	struct pressure pressure = pressure_now();
	if (mapping.bytes > MAX_CACHED_BLOCK_BYTES || mapping.bytes > pressure.max_cached_bytes ||
	    (pressure.is_high && pressure_block_is_away((void *)mapping.start)))
		return false;
	large_trim(pressure.max_cached_bytes - mapping.bytes);
	for (size_t i = 0; i < CACHE_SLOTS; i++) {
		if (atomic_compare_exchange_strong(&cache[i], &(uint64_t){0}, pack(mapping)))
			return true;
	}
	unmap(unpack(atomic_exchange(&cache[next_victim++ % CACHE_SLOTS], pack(mapping))));
	return true;
}

// Call this before mapping `bytes` more, whose pages could push cached mappings out to swap.
static void trim_before_growth(size_t bytes)
{
	struct pressure pressure = pressure_now();
	large_trim(pressure.is_high || bytes > pressure.max_cached_bytes
			   ? 0
			   : pressure.max_cached_bytes);
}

bool large_has_room(void)
{
	return live_blocks < MAX_LARGE_BLOCKS;
}

void *large_allocate(size_t alignment, size_t bytes, bool zeroed)
{
	if (bytes > PTRDIFF_MAX || alignment > PTRDIFF_MAX)
		return NULL;
	bytes = bytes < LARGE_BYTES ? LARGE_BYTES : whole_pages(bytes);
	struct mapping mapping = take_from_cache(alignment, bytes);
	if (!mapping.bytes) {
		trim_before_growth(bytes);
		mapping = map(alignment, bytes);
	} else if (zeroed) {
		memset((void *)mapping.start, 0, bytes);
	}
	if (!mapping.bytes || !addrmap_set_large(mapping.start, mapping.bytes)) {
		unmap(mapping);
		return NULL;
	}
	live_blocks++;
	live_bytes += mapping.bytes;
	return (void *)mapping.start;
}

bool large_free(void *block)
{
	struct mapping mapping = {(uintptr_t)block, addrmap_large_bytes(block)};
	if (!mapping.bytes)
		return false;
	addrmap_set_large(mapping.start, 0);
	live_blocks--;
	live_bytes -= mapping.bytes;
	if (!put_in_cache(mapping))
		unmap(mapping);
	return true;
}

// Returns the resized mapping, or `old` on failure.
static struct mapping remap(struct mapping old, size_t bytes)
{
	long start = engine_mremap(old.start, old.bytes, bytes, MREMAP_MAYMOVE, 0);
	return os_failed(start) ? old : (struct mapping){(uintptr_t)start, bytes};
}

void *large_resize(void *block, size_t bytes)
{
	struct mapping old = {(uintptr_t)block, addrmap_large_bytes(block)};
	if (!old.bytes || bytes > PTRDIFF_MAX)
		return NULL;
	bytes = whole_pages(bytes);
	if (bytes <= old.bytes && bytes >= old.bytes - old.bytes / SHRINK_DIVISOR)
		return block;

	size_t generous_bytes = whole_pages(old.bytes + old.bytes / GROWTH_DIVISOR);
	struct mapping mapping = old;
	if (bytes > old.bytes)
		trim_before_growth(bytes - old.bytes);
	addrmap_set_large(old.start, 0);
	if (bytes > old.bytes && bytes < generous_bytes)
		mapping = remap(old, generous_bytes);
	if (mapping.bytes == old.bytes)
		mapping = remap(old, bytes);
	if (!addrmap_set_large(mapping.start, mapping.bytes))
		heap_abort("there is no address space to record where a block has moved");
	live_bytes += mapping.bytes - old.bytes;
	return mapping.bytes >= bytes ? (void *)mapping.start : NULL;
}

void large_add_usage(struct heap_usage *usage)
{
	usage->large_blocks += live_blocks;
	usage->large_bytes += live_bytes;
}
