#include "engine/uffd/memory/waker.h"

#include "os/proc.h"
#include "os/sys.h"
#include "os/thread.h"
#include "os/uffd.h"

#include <sys/prctl.h>

enum {
	// A look at /proc costs about as much as a fault, and threads seldom move.
	FAULTS_PER_LOOKUP = 128,
	// The scheduler soon parts a thread and the handler, unless all processors are busy.
	FAULTS_PER_SHARED_LOOKUP = 32,
	// A waker that has missed this many more wakes than it has made has a busy processor.
	MAX_MISSES = 16,
	// A packed span has its length in so many low bits. Page numbers leave them free.
	LENGTH_BITS = 12,
};

// How long a waker polls once it has its processor. This covers a read from a local SSD.
static const uint64_t poll_ns = 250 * MICROSECONDS;

// A waker that polls takes a wake within a microsecond. This allows for one that was asleep.
static const uint64_t repeat_after_ns = 40 * MICROSECONDS;

// How long to do without a waker that keeps missing. Its misses then cost 1% of the time at most.
static const uint64_t after_misses_ns = 64 * MILLISECONDS;

// A waker is not moved while it has been of use this lately. Otherwise threads on more processors
// than there are wakers would move one at every fault.
static const uint64_t keeps_cpu_ns = 10 * MILLISECONDS;

// How long to start no waker after all were stopped, or one failed to start, as under RLIMIT_NPROC.
static const uint64_t restart_ns = 1000 * MILLISECONDS;

// The shortest that Linux allows. On a busy processor a waker's turn comes after some hundred
// slices.
static const uint64_t slice_ns = 100 * MICROSECONDS;

#define RELAXED(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define SET_RELAXED(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

// The handler writes `order` before it reads `asleep`, and the waker does the reverse, so one of
// them sees the other's write.
static void sleep_unless_changed(struct waker *waker, enum waker_order order)
{
	waker->asleep = true;
	if (waker->order == order)
		os_futex_wait(&waker->asleep, true, 0);
	waker->asleep = false;
}

static void give_order(struct waker *waker, enum waker_order order)
{
	if (waker->order != order)
		waker->order = order;
	if (order != WAKER_PAUSE && waker->asleep && atomic_exchange(&waker->asleep, false))
		os_futex_wake(&waker->asleep);
}

static void wake_packed(const struct waker *waker, uint64_t packed)
{
	uffd_wake(waker->uffd, address_of(packed >> LENGTH_BITS),
		  packed % (1 << LENGTH_BITS) * PAGE);
}

// Makes the oldest wake that the waker has not taken yet. Returns false if there is none.
static bool take_wake(struct waker *waker)
{
	uint32_t posted = atomic_load_explicit(&waker->posted, memory_order_acquire);
	uint32_t next = RELAXED(waker->taken);
	if (next == posted)
		return false;
	// The handler has repeated any earlier wakes, and overwritten them.
	if (posted - next > WAKER_POSTS)
		next = posted - WAKER_POSTS;
	uint64_t packed = RELAXED(waker->spans[next % WAKER_POSTS]);
	atomic_store_explicit(&waker->taken, next + 1, memory_order_release);
	wake_packed(waker, packed);
	atomic_store_explicit(&waker->done, next + 1, memory_order_release);
	return true;
}

// A waker has no descriptor but the userfaultfd. Otherwise it could keep the death pipe of
// os/companion.h open after the handler was killed.
static void waker_main(void *argument)
{
	struct waker *waker = argument;
	os_syscall(SYS_prctl, PR_SET_NAME, "mosaic-waker");
	thread_close_descriptors(waker->uffd, -1);
	thread_set_slice(0, slice_ns);
	waker->is_refused = thread_set_idle_policy();
	uint64_t since = os_now_ns();
	for (enum waker_order order; !waker->is_refused && (order = waker->order) != WAKER_EXIT;) {
		if (!take_wake(waker)) {
			if (order == WAKER_POLL && os_now_ns() - since < poll_ns)
				continue;
			sleep_unless_changed(waker, order);
		}
		since = os_now_ns();
	}
	os_syscall(SYS_exit, 0);
}

static bool is_running(const struct waker *waker)
{
	return waker->tid && waker->order != WAKER_EXIT && !waker->is_refused;
}

// CLONE_CHILD_CLEARTID would report the end before the waker has let go of the address space.
static bool has_ended(struct waker *waker)
{
	if (waker->tid && !is_running(waker) && !thread_exists(waker->tid))
		waker->tid = 0;
	return !waker->tid;
}

static bool start(struct waker *waker, int uffd)
{
	if (waker->is_refused || !has_ended(waker))
		return false;
	waker->uffd = uffd;
	waker->order = WAKER_PAUSE;
	waker->asleep = false;
	waker->done = waker->taken = waker->posted;
	int tid = thread_start(&waker->stack, waker_main, waker);
	waker->tid = tid > 0 ? tid : 0;
	return waker->tid;
}

// Returns the waker on `cpu`. If there is none, starts one or moves the least recently used there.
// Returns NULL if it cannot.
static struct waker *waker_on(struct wakers *wakers, int uffd, int cpu, uint64_t now)
{
	struct waker *spare = wakers->all;
	for (struct waker *waker = wakers->all; waker < wakers->all + MAX_WAKERS; waker++) {
		if (is_running(waker) && waker->cpu == cpu)
			return waker;
		if (waker->used_at < spare->used_at)
			spare = waker;
	}
	if (now < wakers->start_after || now < spare->used_at + keeps_cpu_ns)
		return NULL;
	bool is_ready = is_running(spare) || start(spare, uffd);
	if (!is_ready || thread_pin(spare->tid, cpu)) {
		wakers->start_after = now + restart_ns;
		spare->cpu = -1;
		return NULL;
	}
	spare->cpu = cpu;
	spare->misses = 0;
	spare->unused_until = 0;
	return spare;
}

static struct waker_client *client_of(struct wakers *wakers, int tid)
{
	for (unsigned i = 0; i < WAKER_CLIENTS; i++) {
		if (wakers->clients[i].tid == tid)
			return &wakers->clients[i];
	}
	// The first lookup waits for a few faults. So there are hardly any while many threads keep
	// replacing each other here.
	struct waker_client *client = &wakers->clients[wakers->next_client++ % WAKER_CLIENTS];
	*client = (struct waker_client){tid, .cpu = -1, .faults_left = WAKER_CLIENTS};
	return client;
}

void wakers_expect(struct wakers *wakers, int uffd, int tid, mosaic_vpn vpn, uint64_t now)
{
	struct waker_client *client = client_of(wakers, tid);
	client->waker = NULL;
	// A handler that finds itself on the thread's processor has most likely changed places with
	// it.
	int own_cpu = thread_cpu();
	if (!client->faults_left-- || (client->cpu == own_cpu && !client->shares_cpu)) {
		client->cpu = proc_last_cpu(tid);
		client->shares_cpu = client->cpu == own_cpu;
		client->faults_left =
			client->shares_cpu ? FAULTS_PER_SHARED_LOOKUP : FAULTS_PER_LOOKUP;
	}
	if (client->cpu < 0 || client->cpu == own_cpu)
		return;
	struct waker *waker = waker_on(wakers, uffd, client->cpu, now);
	if (!waker)
		return;
	waker->used_at = now;
	if (now < waker->unused_until)
		return;
	for (unsigned i = 0; i < WAKER_POSTS; i++) {
		if (waker->posts[i].tid == tid)
			waker->posts[i].tid = 0;
	}
	client->vpn = vpn;
	client->waker = waker;
	give_order(waker, WAKER_POLL);
}

struct waker *wakers_choose(struct wakers *wakers, struct span span)
{
	struct waker *waker = NULL;
	int tid = 0;
	for (unsigned i = 0; i < WAKER_CLIENTS; i++) {
		struct waker_client *client = &wakers->clients[i];
		if (client->waker && span_has(span, client->vpn)) {
			waker = client->waker;
			tid = client->tid;
			client->waker = NULL;
		}
	}
	bool can_take = waker && is_running(waker) && !RELAXED(waker->asleep) &&
			RELAXED(waker->posted) - waker->repeated < WAKER_POSTS &&
			span_pages(span) < 1 << LENGTH_BITS;
	if (!can_take)
		return NULL;
	waker->posts[RELAXED(waker->posted) % WAKER_POSTS].tid = tid;
	return waker;
}

void waker_post(struct waker *waker, struct span span)
{
	uint32_t number = RELAXED(waker->posted);
	SET_RELAXED(waker->spans[number % WAKER_POSTS],
		    span.first << LENGTH_BITS | span_pages(span));
	atomic_store_explicit(&waker->posted, number + 1, memory_order_release);
	waker->posts[number % WAKER_POSTS].at = os_now_ns();
}

static void count_outcome(struct waker *waker, bool missed, uint64_t now)
{
	if (!missed) {
		waker->misses -= waker->misses > 0;
	} else if (++waker->misses == MAX_MISSES) {
		waker->misses = 0;
		waker->unused_until = now + after_misses_ns;
	}
}

// A waker cannot report that a wake is done, because the thread that it wakes takes its processor
// at once. So even a wake that it has taken is repeated, unless that thread has faulted again.
void wakers_repeat(struct wakers *wakers, uint64_t now, bool all)
{
	for (struct waker *waker = wakers->all; waker < wakers->all + MAX_WAKERS; waker++) {
		for (uint32_t posted = RELAXED(waker->posted); waker->repeated != posted;
		     waker->repeated++) {
			uint32_t number = waker->repeated;
			struct waker_post post = waker->posts[number % WAKER_POSTS];
			bool is_late = now >= post.at + repeat_after_ns;
			if (!all && !is_late && post.tid)
				break;
			bool is_taken = (int32_t)(waker->taken - number) > 0;
			if (post.tid || !is_taken)
				wake_packed(waker, RELAXED(waker->spans[number % WAKER_POSTS]));
			count_outcome(waker, is_late && !is_taken, now);
		}
	}
}

void wakers_pause(struct wakers *wakers)
{
	for (struct waker *waker = wakers->all; waker < wakers->all + MAX_WAKERS; waker++) {
		if (is_running(waker))
			give_order(waker, WAKER_PAUSE);
	}
}

// On any processor the waker is more likely to get the moment that it needs to exit.
void wakers_retire(struct wakers *wakers, uint64_t idle_since)
{
	for (struct waker *waker = wakers->all; waker < wakers->all + MAX_WAKERS; waker++) {
		if (!is_running(waker) || waker->used_at >= idle_since)
			continue;
		thread_unpin(waker->tid);
		give_order(waker, WAKER_EXIT);
		waker->used_at = 0;
	}
}

bool wakers_drain(struct wakers *wakers)
{
	bool is_drained = true;
	for (struct waker *waker = wakers->all; waker < wakers->all + MAX_WAKERS; waker++) {
		if (has_ended(waker) || waker->done == waker->posted)
			continue;
		is_drained = false;
		if (is_running(waker))
			give_order(waker, WAKER_POLL);
	}
	return is_drained;
}

bool wakers_stop(struct wakers *wakers, uint64_t now)
{
	wakers->start_after = now + restart_ns;
	wakers_retire(wakers, UINT64_MAX);
	bool all_ended = true;
	for (struct waker *waker = wakers->all; waker < wakers->all + MAX_WAKERS; waker++)
		all_ended &= has_ended(waker);
	return all_ended;
}

void wakers_after_fork(struct wakers *wakers)
{
	struct wakers fresh = {0};
	for (unsigned i = 0; i < MAX_WAKERS; i++)
		fresh.all[i].stack = wakers->all[i].stack;
	*wakers = fresh;
}
