#include "heap/bump.h"

#include "engine/engine.h"
#include "heap/abort.h"
#include "os/sys.h"

#include <string.h>
#include <sys/mman.h>

// The mapped part starts at this size and doubles. Only that part counts towards starting an
// engine.
enum { FIRST_MAPPED_BYTES = 128 << 10 };

// Returns the size of a block of `class`, with its header. This is the inverse of bump_class.
static size_t class_bytes(unsigned class)
{
	size_t steps = class < BUMP_LINEAR_CLASSES ? class + 1
						   : (size_t)(class % 4 + 5) << (class / 4 - 1);
	return steps * HEAP_ALIGNMENT;
}

bool bump_reserve(struct bump_heap *heap, size_t capacity)
{
	long start = os_syscall(SYS_mmap, 0, capacity, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	if (os_failed(start))
		return false;
	heap->start = (char *)start;
	atomic_thread_fence(memory_order_release);
	heap->capacity = capacity;
	return true;
}

static bool map_up_to(struct bump_heap *heap, size_t end)
{
	size_t old_bytes = heap->mapped_bytes, bytes = old_bytes ?: FIRST_MAPPED_BYTES;
	while (bytes < end)
		bytes *= 2;
	if (bytes > heap->capacity ||
	    os_failed(engine_mmap((uintptr_t)heap->start + old_bytes, bytes - old_bytes,
				  PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
				  -1, 0)))
		return false;
	heap->mapped_bytes = bytes;
	return true;
}

// The block is memory that was never used, and so is zeros.
static void *allocate_at_end(struct bump_heap *heap, size_t alignment, unsigned class)
{
	uintptr_t start = (uintptr_t)heap->start;
	uintptr_t block = (start + heap->end_offset + sizeof(struct bump_header) + alignment - 1) &
			  -alignment;
	size_t end = block - sizeof(struct bump_header) + class_bytes(class) - start;
	if (end > heap->mapped_bytes && !map_up_to(heap, end))
		return NULL;
	heap->end_offset = end;
	*bump_header((void *)block) = (struct bump_header){BUMP_MAGIC_USED, class};
	return (void *)block;
}

void *bump_allocate(struct bump_heap *heap, size_t alignment, size_t bytes, bool zeroed)
{
	if (bytes > BUMP_MAX_BLOCK_BYTES || alignment > BUMP_MAX_BLOCK_BYTES)
		return NULL;
	void *block = bump_reuse(heap, alignment, bytes);
	if (!block)
		return allocate_at_end(heap, alignment, bump_class(bytes));
	return zeroed ? memset(block, 0, bytes) : block;
}

void bump_abort_on_bad_block(const void *block)
{
	heap_abort(bump_header(block)->magic == BUMP_MAGIC_FREE
			   ? "the program gave back a block that it had freed already"
			   : "the program gave back what is no block, or overran one");
}

size_t bump_size(const void *block)
{
	return class_bytes(bump_checked_class(block)) - sizeof(struct bump_header);
}

void bump_add_usage(const struct bump_heap *heap, struct heap_usage *usage)
{
	usage->system_bytes += heap->mapped_bytes;
	usage->used_bytes += heap->end_offset;
	for (unsigned class = 0; class < BUMP_CLASSES; class ++) {
		for (void *const *block = heap->free[class]; bump_contains(heap, block);
		     block = *block)
			usage->used_bytes -= class_bytes(class);
	}
}
