// The handler: the thread that serves a process's faults, and all the state that it owns.
//
// Only the files of this folder see struct handler. They decide nothing and move no page
// themselves: they pass events to lib/policy, and its decisions to the modules in the subfolders.
//
// No lock protects this state. Every function here and in the subfolders runs in the handler,
// unless its comment says otherwise. Times are in nanoseconds, on the clock of os_now_ns.
#ifndef ENGINE_UFFD_HANDLER_H
#define ENGINE_UFFD_HANDLER_H

#include "engine/common/sharing.h"
#include "engine/common/step.h"
#include "engine/uffd/channel.h"
#include "engine/uffd/fork/backlog.h"
#include "engine/uffd/fork/fork.h"
#include "engine/uffd/layout/unseen.h"
#include "engine/uffd/memory/cow.h"
#include "engine/uffd/memory/evict.h"
#include "engine/uffd/memory/fetch.h"
#include "observe/feed.h"
#include "policy/admission.h"
#include "policy/age.h"
#include "policy/fault_readahead.h"
#include "policy/overflow.h"
#include "policy/prefetch.h"
#include "policy/spin.h"

// A fault that has been read from the userfaultfd, and whose thread still waits.
struct fault {
	mosaic_vpn vpn;
	uint64_t read_at;
	uint64_t unread_ns; // an estimate of how long the thread had waited by `read_at`
	int tid;	    // of the thread; 0 once faults_finish_remap has dealt with the fault
	uint64_t layout_changes; // `layout.changes` at `read_at`
	bool write_protected;	 // a write to a write-protected page, and not a missing page
	bool counted;		 // the counters and policy have heard of the fault
};

struct faults {
	struct fault *waiting; // oldest first
	size_t count;
	size_t bytes;	     // allocated for `waiting`
	uint64_t busy_since; // when the handler last read or served a fault; 0 after a sleep
	int last_tid;	     // of the latest fault
	bool urgent;	     // the fault that is being served must not wait for room
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the wakers have their own cache lines
struct handler {
	struct share *share;
	struct membership member;
	int tid;	// of the handler
	int listed_pid; // the program's number in /proc
	bool may_poll;	// The job has a processor to spare for polling, and no quota that it would
			// use up.
	struct loop_time loop_time;
	uint64_t reap_at; // when next to free the frames of processes that have died
	struct faults faults;
	struct request_channel channel;

	// Mechanism
	struct space space;
	struct uffd_context context;
	struct staging_area staging;
	struct dontfork dontfork;
	struct away away;
	struct park park;
	struct evict evict;
	struct fetch fetch;
	struct layout layout;
	struct unseen unseen;
	struct fork_state forking;
	struct sharing sharing;
	struct cow cow;

	// Policy
	struct age age;
	struct overflow overflow;
	struct admission admission;
	struct spin spin;
	struct fault_readahead ahead;
	struct prefetch prefetch;

	struct feed feed;
	struct store store;
	struct backlog backlog;
};

// start.c

// Starts the handler on the zeroed `h`, and has it join the pool `share`. Runs in a thread of the
// program. Returns 0, or a negative errno with the step that failed in `*failed`.
int handler_start(struct handler *h, struct share *share, enum engine_step *failed);

// Starts a forked child's handler on `h`, the child's copy of the parent's state. Runs in the
// child's only thread. Ends the process on failure.
void handler_start_in_child(struct handler *h);

// Opens the files of /proc that `h->sharing` reads, unless they are open.
void handler_open_proc(struct handler *h);

// loop.c

// Runs the event loop, and ends the handler when the program has exited or executed another.
_Noreturn void loop_run(struct handler *h);

// fault.c

// Adds the page fault that `message` reports to `h->faults`.
void fault_add(struct handler *h, const struct uffd_msg *message);

// Takes each waiting fault as far as it can go without blocking, and removes those that are served.
// Returns whether any was.
bool faults_serve(struct handler *h);

// Releases any thread that waits in mremap for a page of a locked mapping. The kernel populates
// such a mapping before it sends the event, and accepts no page until the event is sent. Call this
// while the layout is not quiescent.
void faults_finish_remap(struct handler *h);

// request.c

// Serves a fault on the page `doorbell`: carries out the pending request, if any, and wakes the
// thread that made it. Returns false if it must be called again in a later iteration.
bool request_serve(struct handler *h, mosaic_vpn doorbell);

// maintenance.c

// Does one step of each kind of background work, such as reading ahead, evicting and aging. Returns
// whether there was any.
bool maintenance_step(struct handler *h);

// Submits the I/O that is queued, and wakes the other processes that have pages to evict.
void maintenance_submit(struct handler *h);

// Fills, unparks or starts to read the pages of `run`, as their state requires. `faulted` is the
// page for which a thread waits, or VPN_LIMIT for none; it need not be in `run`.
void maintenance_bring_in(struct handler *h, struct readahead_run run, mosaic_vpn faulted);

// check.c

// Ends the process if an invariant is broken. It visits every page and every frame.
void check_invariants(struct handler *h);

// Returns whether more pages may come into RAM now. During a fork no page leaves, so it would be
// useless to wait for room.
static inline bool handler_has_room(struct handler *h)
{
	return h->forking.under_way || h->faults.urgent ||
	       admission_has_room(&h->admission, &h->space, &h->loop_time);
}

#endif
