// Waking a thread from its own processor, which is kept from halting while the thread waits.
//
// To wake a thread on a halted processor takes an interrupt. In a virtual machine that costs the
// handler, and then the thread, more than all the rest of a fault does. The handler cannot avoid it
// by running on the thread's processor, because Linux then moves the thread to an idle one.
//
// So a *waker* polls there. It is a thread of the handler's process under SCHED_IDLE, which runs
// only while nothing else wants that processor. The handler puts the page in place and posts its
// address, and the waker calls UFFDIO_WAKE.
//
// A waker may wait long for a processor, so no fault depends on one. It changes no page, and the
// handler repeats a posted wake unless it sees that the thread has gone on. A thread that is woken
// twice or late just faults again if its page is missing. Only a fork, a change of credentials and
// the handler's exit wait for wakers.
//
// The handler alone calls these functions.
#ifndef ENGINE_UFFD_MEMORY_WAKER_H
#define ENGINE_UFFD_MEMORY_WAKER_H

#include "space/span.h"

#include <stdatomic.h>

enum {
	// The handler has no time for more threads than this that do little but fault.
	MAX_WAKERS = 4,
	// How many threads' processors are remembered.
	WAKER_CLIENTS = 8,
	// More wakes than this are not posted to one waker at a time.
	WAKER_POSTS = 4,
	WAKER_CACHE_LINE = 64,
};

// Nothing reports that a waker has drained or ended, so the handler asks again this often.
static const uint64_t waker_check_ns = 50 * MICROSECONDS;

enum waker_order { WAKER_PAUSE, WAKER_POLL, WAKER_EXIT };

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): each writer has its own cache lines
struct waker {
	// The handler writes these, and the waker polls them.
	_Alignas(WAKER_CACHE_LINE) _Atomic enum waker_order order;
	_Atomic uint32_t posted; // how many wakes ever; its store releases the element of `spans`
	_Atomic uint64_t spans[WAKER_POSTS]; // each packed into one word

	_Alignas(WAKER_CACHE_LINE) _Atomic uint32_t taken; // how many of those it has begun
	_Atomic uint32_t done; // how many it has finished or passed over

	// These seldom change.
	_Alignas(WAKER_CACHE_LINE) _Atomic uint32_t asleep; // a futex, which the handler clears
	_Atomic bool is_refused; // It could not have SCHED_IDLE, and has exited.
	int uffd;

	// Only the handler uses the rest.
	_Alignas(WAKER_CACHE_LINE) void *stack;
	int tid; // 0 once it is known to have ended
	int cpu;
	uint32_t repeated; // how many of the wakes the handler has repeated
	struct waker_post {
		uint64_t at;
		int tid; // of the thread to be woken; 0 once that has faulted again
	} posts[WAKER_POSTS];
	uint64_t used_at;
	unsigned misses;       // how many more wakes it has left to the handler than it has made
	uint64_t unused_until; // After many misses, it gets no wake until then.
};

// A zeroed struct has no wakers. They start when they are first needed.
struct wakers {
	struct waker all[MAX_WAKERS];

	// The threads that have faulted lately.
	struct waker_client {
		int tid;
		int cpu;	      // on which it last ran; negative if unknown
		bool shares_cpu;      // with the handler, when `cpu` was looked up
		unsigned faults_left; // until `cpu` is looked up again
		mosaic_vpn vpn;	      // for which it waits
		struct waker *waker;  // which is to wake it; NULL if none is, or it does not wait
	} clients[WAKER_CLIENTS];
	unsigned next_client; // the one to replace
	uint64_t start_after; // No waker is started before then.
};

// Records that thread `tid` waits for the page `vpn` in a fault on `uffd`, and has a waker poll on
// that thread's processor, if one can.
void wakers_expect(struct wakers *wakers, int uffd, int tid, mosaic_vpn vpn, uint64_t now);

// Returns a waker that polls for a thread which waits for a page of `span`, or NULL. That thread is
// then no longer expected.
struct waker *wakers_choose(struct wakers *wakers, struct span span);

// Has `waker`, which wakers_choose has just returned, wake all threads that wait in `span`.
void waker_post(struct waker *waker, struct span span);

// Repeats the wakes that have been posted, once a waker has had time to make them; with `all`, at
// once. Call this in each iteration, and with `all` before sleeping.
void wakers_repeat(struct wakers *wakers, uint64_t now, bool all);

// Stops the polling until the next fault. Call this before moving pages: each move interrupts every
// processor on which a thread with this memory is running.
void wakers_pause(struct wakers *wakers);

// Ends the wakers that have not been used since `idle_since`, and does not wait for them.
void wakers_retire(struct wakers *wakers, uint64_t idle_since);

// Returns whether no waker has a wake left to make. A late one must not release the forking thread
// while the handler is frozen. Call this until it returns true, and expect no thread meanwhile.
bool wakers_drain(struct wakers *wakers);

// Ends every waker, and starts no other for a while. Returns whether all are gone; call it until
// they are. A waker must not keep credentials that the program has given up. Nor may it outlive the
// handler, or the program's memory would be freed under SCHED_IDLE.
bool wakers_stop(struct wakers *wakers, uint64_t now);

// Forgets the parent's wakers in a forked child.
void wakers_after_fork(struct wakers *wakers);

#endif
