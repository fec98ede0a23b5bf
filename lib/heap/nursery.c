#include "heap/nursery.h"

#include "engine/engine.h"
#include "heap/hooks.h"
#include "os/sys.h"

#include <string.h>
#include <sys/mman.h>

enum { FIRST_MAPPED_BYTES = 128 << 10 };

static size_t class_bytes(unsigned class)
{
	size_t steps = class < NURSERY_EVEN_CLASSES ? class + 1
						    : (size_t)(class % 4 + 5) << (class / 4 - 1);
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
		(start + nursery->cut_bytes + sizeof(struct nursery_header) + alignment - 1) &
		-alignment;
	size_t end = block - sizeof(struct nursery_header) + class_bytes(class) - start;
	if (end > nursery->mapped_bytes && !map_up_to(nursery, end))
		return NULL;
	nursery->cut_bytes = end;
	*nursery_header((void *)block) = (struct nursery_header){NURSERY_USED, class};
	return (void *)block;
}

void *nursery_allocate(struct nursery *nursery, size_t alignment, size_t bytes, bool zeroed)
{
	if (bytes > NURSERY_MOST_BYTES || alignment > NURSERY_MOST_BYTES)
		return NULL;
	void *block = nursery_reuse(nursery, alignment, bytes);
	if (!block)
		return cut(nursery, alignment, nursery_class(bytes));
	return zeroed ? memset(block, 0, bytes) : block;
}

void nursery_reject(const void *block)
{
	heap_abort(nursery_header(block)->mark == NURSERY_FREE
			   ? "the program gave back a block that it had freed already"
			   : "the program gave back what is no block, or overran one");
}

size_t nursery_size(const void *block)
{
	return class_bytes(nursery_checked_class(block)) - sizeof(struct nursery_header);
}

void nursery_add_usage(const struct nursery *nursery, struct heap_usage *usage)
{
	usage->held_bytes += nursery->mapped_bytes;
	usage->used_bytes += nursery->cut_bytes;
	for (unsigned class = 0; class < NURSERY_CLASSES; class ++) {
		for (void *const *block = nursery->free[class]; nursery_has(nursery, block);
		     block = *block)
			usage->used_bytes -= class_bytes(class);
	}
}
