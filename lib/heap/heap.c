#include "heap/heap.h"

#include "heap/large.h"
#include "heap/medium.h"
#include "heap/nursery.h"
#include "heap/owners.h"
#include "os/lock.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/single_threaded.h>

enum { NURSERY_BYTES = 2 << 20, RESERVE_BYTES = 64 << 20 };

// Once it is closed, its blocks stay as they are and are never used again.
static struct nursery nursery;
static atomic_bool nursery_closed;

// Serves a thread that is already inside the heap, where it may hold any of jemalloc's locks.
static struct nursery reserve;
static struct process_lock reserve_lock;

// A thread's stay in the nursery or in jemalloc. It lies on the stack, and points to itself.
struct visit {
	const struct visit *volatile self;
};
static __thread const struct visit *volatile current_visit
	__attribute__((tls_model("initial-exec")));

// A signal handler that leaves by longjmp ends a visit without saying so.
__attribute__((cold)) static bool goes_on(const struct visit *outer, const struct visit *inner)
{
	stack_t stack = {0};
	if ((uintptr_t)inner >= (uintptr_t)outer &&
	    (os_syscall(SYS_sigaltstack, NULL, &stack) || !(stack.ss_flags & SS_ONSTACK)))
		return false;
	return outer->self == outer;
}

static inline void begin(struct visit *visit)
{
	visit->self = visit;
	current_visit = visit;
	atomic_signal_fence(memory_order_seq_cst);
}

// False if the thread is inside already.
static bool enter(struct visit *visit)
{
	if (current_visit && goes_on(current_visit, visit))
		return false;
	begin(visit);
	return true;
}

static inline void leave(void)
{
	atomic_signal_fence(memory_order_seq_cst);
	current_visit = NULL;
}

__attribute__((cold)) static void *allocate_in_reserve(size_t alignment, size_t bytes, bool zeroed)
{
	uint64_t mask = process_lock(&reserve_lock);
	void *block = nursery_open(&reserve, RESERVE_BYTES)
			      ? nursery_allocate(&reserve, alignment, bytes, zeroed)
			      : NULL;
	process_unlock(&reserve_lock, mask);
	return block;
}

__attribute__((cold)) static void free_in_reserve(void *block)
{
	uint64_t mask = process_lock(&reserve_lock);
	nursery_free(&reserve, block);
	process_unlock(&reserve_lock, mask);
}

// pthread_create allocates before it starts a thread, so no fork can cross jemalloc's start.
static void close_nursery(void)
{
	if (nursery_closed)
		return;
	medium_start();
	nursery_closed = true;
}

static void *allocate_in_nursery(size_t alignment, size_t bytes, bool zeroed)
{
	void *block = NULL;
	if (__libc_single_threaded && nursery_open(&nursery, NURSERY_BYTES))
		block = nursery_allocate(&nursery, alignment, bytes, zeroed);
	if (!block)
		close_nursery();
	return block;
}

static void *allocate_below_large(size_t alignment, size_t bytes, bool zeroed)
{
	struct visit visit;
	if (!enter(&visit))
		return allocate_in_reserve(alignment, bytes, zeroed);
	void *block = nursery_closed ? NULL : allocate_in_nursery(alignment, bytes, zeroed);
	if (!block)
		block = medium_allocate(alignment, bytes, zeroed);
	leave();
	return block;
}

__attribute__((noinline)) static void *allocate(size_t alignment, size_t bytes, bool zeroed)
{
	bool is_large = (bytes >= LARGE_BYTES || alignment >= LARGE_BYTES) && large_has_room();
	void *block = is_large ? large_allocate(alignment, bytes, zeroed)
			       : allocate_below_large(alignment, bytes, zeroed);
	if (!block)
		errno = ENOMEM;
	return block;
}

// This and heap_free take their common cases first, where they need to save no register.
void *heap_allocate(size_t bytes)
{
	struct visit visit;
	if (bytes >= LARGE_BYTES || current_visit)
		return allocate(HEAP_ALIGNMENT, bytes, false);
	if (nursery_closed) {
		begin(&visit);
		void *block = medium_allocate(HEAP_ALIGNMENT, bytes, false);
		leave();
		return block;
	}
	begin(&visit);
	void *block =
		__libc_single_threaded ? nursery_reuse(&nursery, HEAP_ALIGNMENT, bytes) : NULL;
	leave();
	return block ?: allocate(HEAP_ALIGNMENT, bytes, false);
}

void *heap_allocate_zeroed(size_t bytes)
{
	return allocate(HEAP_ALIGNMENT, bytes, true);
}

void *heap_allocate_aligned(size_t alignment, size_t bytes)
{
	return allocate(alignment < HEAP_ALIGNMENT ? HEAP_ALIGNMENT : alignment, bytes, false);
}

// A block that a signal handler cannot safely free is lost.
__attribute__((noinline)) static void release(void *block, void (*otherwise)(void *))
{
	struct visit visit;
	if (owners_is_medium(block)) {
		if (enter(&visit)) {
			medium_free(block);
			leave();
		}
	} else if (nursery_has(&nursery, block)) {
		if (!nursery_closed && enter(&visit)) {
			nursery_free(&nursery, block);
			leave();
		}
	} else if (nursery_has(&reserve, block)) {
		free_in_reserve(block);
	} else if (!large_free(block) && otherwise) {
		otherwise(block);
	}
}

void heap_free(void *block, void (*otherwise)(void *))
{
	struct visit visit;
	if (current_visit ||
	    !(nursery_closed ? owners_is_medium(block) : nursery_has(&nursery, block))) {
		release(block, otherwise);
		return;
	}
	begin(&visit);
	if (nursery_has(&nursery, block))
		nursery_free(&nursery, block);
	else
		medium_free(block);
	leave();
}

size_t heap_size(const void *block)
{
	if (owners_is_medium(block))
		return medium_size(block);
	if (nursery_has(&nursery, block) || nursery_has(&reserve, block))
		return nursery_size(block);
	return owners_large_bytes(block);
}

bool heap_owns(const void *block)
{
	return owners_is_medium(block) || nursery_has(&nursery, block) ||
	       nursery_has(&reserve, block) || owners_large_bytes(block);
}

static void *move(void *block, size_t bytes)
{
	size_t had = heap_size(block);
	if (bytes <= had && bytes + HEAP_ALIGNMENT > had / 2)
		return block;
	void *moved = heap_allocate(bytes);
	if (!moved)
		return bytes <= had ? block : NULL;
	memcpy(moved, block, had < bytes ? had : bytes);
	heap_free(block, NULL);
	return moved;
}

void *heap_resize(void *block, size_t bytes)
{
	struct visit visit;
	void *resized = NULL;
	if (bytes >= LARGE_BYTES) {
		resized = large_resize(block, bytes);
	} else if (owners_is_medium(block) && enter(&visit)) {
		resized = medium_resize(block, bytes);
		leave();
	}
	return resized ?: move(block, bytes);
}

void heap_grow_up(void)
{
	struct visit visit;
	if (enter(&visit)) {
		close_nursery();
		leave();
	}
}

void heap_trim(void)
{
	struct visit visit;
	large_trim(0);
	if (nursery_closed && enter(&visit)) {
		medium_trim();
		leave();
	}
}

struct heap_usage heap_usage(void)
{
	struct heap_usage usage = {0};
	struct visit visit;
	if (nursery_closed && enter(&visit)) {
		medium_add_usage(&usage);
		leave();
	}
	nursery_add_usage(&nursery, &usage);
	large_add_usage(&usage);
	return usage;
}
