#include "heap/heap.h"

#include "heap/addrmap.h"
#include "heap/bump.h"
#include "heap/large.h"
#include "heap/medium.h"
#include "os/lock.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/single_threaded.h>

enum {
	// Less than the 4 MiB that start an engine, so a small program needs neither that nor
	// jemalloc.
	STARTUP_HEAP_BYTES = 2 << 20,
	// Generous, since only the part that is used is ever mapped.
	EMERGENCY_HEAP_BYTES = 64 << 20,
};

// Serves the process until `uses_jemalloc` is set. After that its blocks stay valid, but a freed
// one is not used again.
static struct bump_heap startup_heap;
static atomic_bool uses_jemalloc;

// Serves a signal handler that has interrupted the heap, whose thread may hold any of jemalloc's
// locks.
static struct bump_heap emergency_heap;
static struct process_lock emergency_lock;

// Shows that a thread is inside the startup heap or jemalloc. A marker lies on the stack and points
// to itself, so one whose frame has been overwritten can be recognised.
struct marker {
	const struct marker *volatile self;
};
static __thread const struct marker *volatile current_marker
	__attribute__((tls_model("initial-exec")));

// Returns whether the call that set `outer` is still under way, as seen from the call that has
// `inner`. A signal handler that leaves by longjmp abandons a call without clearing its marker. A
// live marker is intact, and lies higher on the stack unless this call runs on an alternate stack.
__attribute__((cold)) static bool is_still_inside(const struct marker *outer,
						  const struct marker *inner)
{
	stack_t stack = {0};
	if ((uintptr_t)inner >= (uintptr_t)outer &&
	    (os_syscall(SYS_sigaltstack, NULL, &stack) || !(stack.ss_flags & SS_ONSTACK)))
		return false;
	return outer->self == outer;
}

static inline void mark_inside(struct marker *marker)
{
	marker->self = marker;
	current_marker = marker;
	atomic_signal_fence(memory_order_seq_cst);
}

// Marks the thread as inside the heap until leave(). Returns false if it is inside already.
static bool try_enter(struct marker *marker)
{
	if (current_marker && is_still_inside(current_marker, marker))
		return false;
	mark_inside(marker);
	return true;
}

static inline void leave(void)
{
	atomic_signal_fence(memory_order_seq_cst);
	current_marker = NULL;
}

__attribute__((cold)) static void *allocate_in_emergency_heap(size_t alignment, size_t bytes,
							      bool zeroed)
{
	uint64_t mask = process_lock(&emergency_lock);
	void *block = bump_open(&emergency_heap, EMERGENCY_HEAP_BYTES)
			      ? bump_allocate(&emergency_heap, alignment, bytes, zeroed)
			      : NULL;
	process_unlock(&emergency_lock, mask);
	return block;
}

__attribute__((cold)) static void free_in_emergency_heap(void *block)
{
	uint64_t mask = process_lock(&emergency_lock);
	bump_free(&emergency_heap, block);
	process_unlock(&emergency_lock, mask);
}

// pthread_create allocates before it starts a thread, so no fork can cross jemalloc's start.
static void start_jemalloc(void)
{
	if (uses_jemalloc)
		return;
	medium_start();
	uses_jemalloc = true;
}

static void *allocate_in_startup_heap(size_t alignment, size_t bytes, bool zeroed)
{
	void *block = NULL;
	if (__libc_single_threaded && bump_open(&startup_heap, STARTUP_HEAP_BYTES))
		block = bump_allocate(&startup_heap, alignment, bytes, zeroed);
	if (!block)
		start_jemalloc();
	return block;
}

static void *allocate_below_large(size_t alignment, size_t bytes, bool zeroed)
{
	struct marker marker;
	if (!try_enter(&marker))
		return allocate_in_emergency_heap(alignment, bytes, zeroed);
	void *block = uses_jemalloc ? NULL : allocate_in_startup_heap(alignment, bytes, zeroed);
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

// The common cases are handled here, where they need to save no register.
void *heap_allocate(size_t bytes)
{
	struct marker marker;
	if (bytes >= LARGE_BYTES || current_marker)
		return allocate(HEAP_ALIGNMENT, bytes, false);
	if (uses_jemalloc) {
		mark_inside(&marker);
		void *block = medium_allocate(HEAP_ALIGNMENT, bytes, false);
		leave();
		return block;
	}
	mark_inside(&marker);
	void *block =
		__libc_single_threaded ? bump_reuse(&startup_heap, HEAP_ALIGNMENT, bytes) : NULL;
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

// Frees a block of any kind. One that a signal handler cannot safely free is leaked.
__attribute__((noinline)) static void free_slowly(void *block, void (*free_foreign)(void *))
{
	struct marker marker;
	if (addrmap_is_medium(block)) {
		if (try_enter(&marker)) {
			medium_free(block);
			leave();
		}
	} else if (bump_contains(&startup_heap, block)) {
		if (!uses_jemalloc && try_enter(&marker)) {
			bump_free(&startup_heap, block);
			leave();
		}
	} else if (bump_contains(&emergency_heap, block)) {
		free_in_emergency_heap(block);
	} else if (!large_free(block) && free_foreign) {
		free_foreign(block);
	}
}

// The common cases are handled here, where they need to save no register.
void heap_free(void *block, void (*free_foreign)(void *))
{
	struct marker marker;
	if (current_marker ||
	    !(uses_jemalloc ? addrmap_is_medium(block) : bump_contains(&startup_heap, block))) {
		free_slowly(block, free_foreign);
		return;
	}
	mark_inside(&marker);
	if (bump_contains(&startup_heap, block))
		bump_free(&startup_heap, block);
	else
		medium_free(block);
	leave();
}

size_t heap_size(const void *block)
{
	if (addrmap_is_medium(block))
		return medium_size(block);
	if (bump_contains(&startup_heap, block) || bump_contains(&emergency_heap, block))
		return bump_size(block);
	return addrmap_large_bytes(block);
}

bool heap_owns(const void *block)
{
	return addrmap_is_medium(block) || bump_contains(&startup_heap, block) ||
	       bump_contains(&emergency_heap, block) || addrmap_large_bytes(block);
}

// Keeps `block` in place if it is large enough and about half of it stays in use.
static void *resize_by_copy(void *block, size_t bytes)
{
	size_t old_bytes = heap_size(block);
	if (bytes <= old_bytes && bytes + HEAP_ALIGNMENT > old_bytes / 2)
		return block;
	void *moved = heap_allocate(bytes);
	if (!moved)
		return bytes <= old_bytes ? block : NULL;
	memcpy(moved, block, old_bytes < bytes ? old_bytes : bytes);
	heap_free(block, NULL);
	return moved;
}

void *heap_resize(void *block, size_t bytes)
{
	struct marker marker;
	void *resized = NULL;
	if (bytes >= LARGE_BYTES) {
		resized = large_resize(block, bytes);
	} else if (addrmap_is_medium(block) && try_enter(&marker)) {
		resized = medium_resize(block, bytes);
		leave();
	}
	return resized ?: resize_by_copy(block, bytes);
}

void heap_start_jemalloc(void)
{
	struct marker marker;
	if (try_enter(&marker)) {
		start_jemalloc();
		leave();
	}
}

void heap_trim(void)
{
	struct marker marker;
	large_trim(0);
	if (uses_jemalloc && try_enter(&marker)) {
		medium_trim();
		leave();
	}
}

struct heap_usage heap_usage(void)
{
	struct heap_usage usage = {0};
	struct marker marker;
	if (uses_jemalloc && try_enter(&marker)) {
		medium_add_usage(&usage);
		leave();
	}
	bump_add_usage(&startup_heap, &usage);
	large_add_usage(&usage);
	return usage;
}
