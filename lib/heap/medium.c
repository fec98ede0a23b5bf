// jemalloc gives free pages back by their age alone, over ten seconds, and in a full pool they
// would be written out long before that. So they also go when the bytes in use have fallen by more
// than the slack.
#include "heap/medium.h"

#include "engine/engine.h"
#include "heap/large.h"
#include "heap/slack.h"

#include <errno.h>
#include <sys/mman.h>

enum {
	REVIEW_BYTES = 256 << 10,
	OWN_PAGES_BYTES = 16 << 10, // from this size on, a block shares no page with another
};

#define PURGE_ALL_ARENAS "arena.4096.purge"

// While this is set, each block that has its own pages starts somewhere within one more. Release
// 5.3.0 documents it as an option, but refuses it as one.
extern bool je_opt_cache_oblivious __attribute__((weak));

__thread struct medium_thread medium_thread __attribute__((tls_model("initial-exec")));

// What the threads have reported, and its peak since the last purge.
static _Atomic int64_t held_bytes, most_held_bytes;

static bool read_setting(const char *name, void *value, size_t bytes)
{
	return jemalloc_mallctl(name, value, &bytes, NULL, 0) == 0;
}

static void command(const char *name)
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

void medium_review(void)
{
	struct medium_thread *thread = &medium_thread;
	if (!thread->freed)
		find_counts(thread);
	struct slack slack = slack_now();
	thread->tight = slack.tight;
	thread->review_at = *thread->freed + REVIEW_BYTES;
	large_trim(slack.bytes);

	int64_t own = (int64_t)(*thread->allocated - *thread->freed);
	int64_t change = own - thread->reported;
	int64_t held = atomic_fetch_add(&held_bytes, change) + change;
	thread->reported = own;
	int64_t fall = most_held_bytes - held;
	if (fall < 0 || fall > (int64_t)slack.bytes)
		most_held_bytes = held;
	if (fall > (int64_t)slack.bytes)
		command(PURGE_ALL_ARENAS);
}

void *medium_discard_if_away(void *block)
{
	size_t bytes = medium_size(block);
	if (bytes >= OWN_PAGES_BYTES && slack_is_away(block))
		engine_madvise((uintptr_t)block, bytes & -(size_t)PAGE_BYTES, MADV_DONTNEED);
	return block;
}

void *medium_resize(void *block, size_t bytes)
{
	void *resized = jemalloc_realloc(block, medium_request(bytes));
	medium_review_if_due();
	return resized;
}

void medium_trim(void)
{
	command("thread.tcache.flush");
	command(PURGE_ALL_ARENAS);
}

void medium_add_usage(struct heap_usage *usage)
{
	// The statistics are those of the last epoch.
	size_t active = 0, allocated = 0;
	jemalloc_mallctl("epoch", NULL, NULL, &(uint64_t){1}, sizeof(uint64_t));
	read_setting("stats.active", &active, sizeof active);
	read_setting("stats.allocated", &allocated, sizeof allocated);
	usage->held_bytes += active;
	usage->used_bytes += allocated;
}
