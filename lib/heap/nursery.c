#include "heap/nursery.h"

#include "engine/engine.h"
#include "heap/hooks.h"
#include "os/sys.h"

#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>

// A block and the header before it make a chunk. Chunks come in steps of 16 bytes up to 128, and
// then in four sizes to each doubling.
enum {
	EVEN_CLASSES = 8,
	FIRST_MAPPED_BYTES = 128 << 10,
	MOST_BYTES = 1 << 20,
	MARK_USED = 0x600db10c,
	MARK_FREE = 0x7ee0b10c,
};

struct header {
	uint32_t mark, class;
};

static struct header *header_of(const void *block)
{
	return (struct header *)block - 1;
}

static unsigned class_of(size_t chunk_bytes)
{
	size_t steps = (chunk_bytes - 1) / HEAP_ALIGNMENT;
	if (steps < EVEN_CLASSES)
		return (unsigned)steps;
	unsigned shift = 61 - (unsigned)__builtin_clzl(steps);
	return 4 * shift + (unsigned)(steps >> shift);
}

static size_t class_bytes(unsigned class)
{
	size_t steps =
		class < EVEN_CLASSES ? class + 1 : (size_t)(class % 4 + 5) << (class / 4 - 1);
	return steps * HEAP_ALIGNMENT;
}

bool nursery_reserve(struct nursery *nursery, size_t capacity)
{
	long start = os_syscall(SYS_mmap, 0, capacity, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	if (os_failed(start))
		return false;
	nursery->start = (char *)start;
	atomic_thread_fence(memory_order_release);
	nursery->capacity = capacity;
	return true;
}

static bool map_up_to(struct nursery *nursery, size_t end)
{
	size_t had = nursery->mapped_bytes, bytes = had ?: FIRST_MAPPED_BYTES;
	while (bytes < end)
		bytes *= 2;
	if (bytes > nursery->capacity ||
	    os_failed(engine_mmap((uintptr_t)nursery->start + had, bytes - had,
				  PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
				  -1, 0)))
		return false;
	nursery->mapped_bytes = bytes;
	return true;
}

static void *cut(struct nursery *nursery, size_t alignment, unsigned class)
{
	uintptr_t start = (uintptr_t)nursery->start;
	uintptr_t block =
		(start + nursery->cut_bytes + sizeof(struct header) + alignment - 1) & -alignment;
	size_t end = block - sizeof(struct header) + class_bytes(class) - start;
	if (end > nursery->mapped_bytes && !map_up_to(nursery, end))
		return NULL;
	nursery->cut_bytes = end;
	return (void *)block;
}

void *nursery_allocate(struct nursery *nursery, size_t alignment, size_t bytes, bool zeroed)
{
	if (bytes > MOST_BYTES || alignment > MOST_BYTES)
		return NULL;
	unsigned class = class_of(sizeof(struct header) + bytes);
	void **block = nursery->free[class];
	if (block && !((uintptr_t)block & (alignment - 1))) {
		if (*block && !nursery_has(nursery, *block))
			heap_abort("the program wrote to a block that it had freed");
		nursery->free[class] = *block;
		nursery->free_bytes -= class_bytes(class);
		if (zeroed)
			memset(block, 0, bytes);
	} else if (!(block = cut(nursery, alignment, class))) {
		return NULL;
	}
	*header_of(block) = (struct header){MARK_USED, class};
	return block;
}

static unsigned checked_class(const void *block)
{
	const struct header *header = header_of(block);
	if (header->mark != MARK_USED || header->class >= NURSERY_CLASSES)
		heap_abort(header->mark == MARK_FREE
				   ? "the program gave back a block that it had freed already"
				   : "the program gave back what is no block, or overran one");
	return header->class;
}

void nursery_free(struct nursery *nursery, void *block)
{
	unsigned class = checked_class(block);
	header_of(block)->mark = MARK_FREE;
	*(void **)block = nursery->free[class];
	atomic_signal_fence(memory_order_release);
	nursery->free[class] = block;
	nursery->free_bytes += class_bytes(class);
}

size_t nursery_size(const void *block)
{
	return class_bytes(checked_class(block)) - sizeof(struct header);
}

void nursery_add_usage(const struct nursery *nursery, struct heap_usage *usage)
{
	usage->held_bytes += nursery->mapped_bytes;
	usage->used_bytes += nursery->cut_bytes - nursery->free_bytes;
}
