#include "heap/medium.h"

#include "engine/engine.h"
#include "heap/large.h"
#include "heap/pressure.h"

#include <errno.h>
#include <sys/mman.h>

enum {
	// A check reads the pool's shared counters, so a thread makes one only after freeing this
	// much.
	CHECK_INTERVAL_BYTES = 256 << 10,
	OWN_PAGES_BYTES = 16 << 10, // from this size on, a block shares no page with another
};

// 4096 is MALLCTL_ARENAS_ALL.
#define PURGE_ALL_ARENAS "arena.4096.purge"

// While this is set, jemalloc adds a page to each block that has pages of its own, and starts the
// block at a random offset. Release 5.3.0 documents it as an option, but refuses it as one.
extern bool je_opt_cache_oblivious __attribute__((weak));

__thread struct medium_thread medium_thread __attribute__((tls_model("initial-exec")));

// The sum of every thread's `reported`, and the peak of that sum since the last purge.
static _Atomic int64_t total_used_bytes, peak_used_bytes;

static bool read_setting(const char *name, void *value, size_t bytes)
{
	return jemalloc_mallctl(name, value, &bytes, NULL, 0) == 0;
}

static void run_command(const char *name)
{
	jemalloc_mallctl(name, NULL, NULL, NULL, 0);
}

void medium_start(void)
{
	int saved_errno = errno;
	if (&je_opt_cache_oblivious)
		je_opt_cache_oblivious = false;
	jemalloc_nallocx(HEAP_ALIGNMENT, 0);
	errno = saved_errno;
}

static void find_counts(struct medium_thread *thread)
{
	// A jemalloc that was built without statistics has none.
	static const uint64_t none;
	if (!read_setting("thread.allocatedp", &thread->allocated, sizeof thread->allocated) ||
	    !read_setting("thread.deallocatedp", &thread->freed, sizeof thread->freed))
		thread->allocated = thread->freed = &none;
}

void medium_check_purge(void)
{
	struct medium_thread *thread = &medium_thread;
	if (!thread->freed)
		find_counts(thread);
	struct pressure pressure = pressure_now();
	thread->pressure_is_high = pressure.is_high;
	thread->check_at = *thread->freed + CHECK_INTERVAL_BYTES;
	large_trim(pressure.max_cached_bytes);

	int64_t own = (int64_t)(*thread->allocated - *thread->freed);
	int64_t change = own - thread->reported;
	int64_t used = atomic_fetch_add(&total_used_bytes, change) + change;
	thread->reported = own;
	int64_t fall = peak_used_bytes - used;
	if (fall < 0 || fall > (int64_t)pressure.max_cached_bytes)
		peak_used_bytes = used;
	if (fall > (int64_t)pressure.max_cached_bytes)
		run_command(PURGE_ALL_ARENAS);
}

void *medium_discard_if_away(void *block)
{
	size_t bytes = medium_size(block);
	if (bytes >= OWN_PAGES_BYTES && pressure_block_is_away(block))
		engine_madvise((uintptr_t)block, bytes & -(size_t)PAGE_BYTES, MADV_DONTNEED);
	return block;
}

void *medium_resize(void *block, size_t bytes)
{
	void *resized = jemalloc_realloc(block, medium_request(bytes));
	medium_check_purge_if_due();
	return resized;
}

void medium_trim(void)
{
	run_command("thread.tcache.flush");
	run_command(PURGE_ALL_ARENAS);
}

void medium_add_usage(struct heap_usage *usage)
{
	// jemalloc refreshes its statistics only when "epoch" is written.
	size_t active = 0, allocated = 0;
	jemalloc_mallctl("epoch", NULL, NULL, &(uint64_t){1}, sizeof(uint64_t));
	read_setting("stats.active", &active, sizeof active);
	read_setting("stats.allocated", &allocated, sizeof allocated);
	usage->system_bytes += active;
	usage->used_bytes += allocated;
}
