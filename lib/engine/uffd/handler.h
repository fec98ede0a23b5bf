// The handler: the modules that one thread owns, and the few files that drive them.
//
// Only the files of this folder see this struct. They decide nothing and move no page themselves:
// they pass events to lib/policy, and its decisions to the modules below. Nothing here is locked.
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
#include "observe/feed.h"
#include "policy/admission.h"
#include "policy/age.h"
#include "policy/fault_readahead.h"
#include "policy/overflow.h"
#include "policy/prefetch.h"
#include "policy/spin.h"

struct fault {
	mosaic_vpn vpn;
	uint64_t since;
	uint64_t unread_ns; // how long it is taken to have waited before that
	int tid;
	uint64_t layout_changes;
	bool write_protected;
	bool counted; // it was seen before, with its page away
};

struct faults {
	struct fault *waiting;
	size_t count, bytes;
	uint64_t busy_since; // the handler has been busy since then, and read no fault; 0 after a
			     // sleep
	bool urgent;	     // the one being served must not wait for room
};

struct handler {
	struct share *share;
	struct membership member;
	int tid;
	struct loop_time loop_time;
	uint64_t reap_at;
	struct faults faults;
	struct request_channel channel;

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
	int listed_pid; // the program's number in /proc

	struct age age;
	struct overflow overflow;
	struct admission admission;
	struct spin spin;
	struct fault_readahead ahead;
	struct prefetch prefetch;

	struct feed feed;
	struct store store;
	struct backlog backlog; // read from the userfaultfd, and not yet acted on
};

// start.c, in a thread of the program. The first returns 0, or a negative errno and the step that
// failed. The second takes over a forked child's copy of the parent's state.
int handler_start(struct handler *h, struct share *share, enum engine_step *failed);
void handler_start_in_child(struct handler *h);

// Opens the files of /proc that `h->sharing` reads, unless they are open.
void handler_open_proc(struct handler *h);

// loop.c
_Noreturn void loop_run(struct handler *h);

// fault.c. The second moves each fault on as far as it can go, and says if any was served.
void fault_add(struct handler *h, const struct uffd_msg *message);
bool faults_serve(struct handler *h);

// While the layout is unsettled: frees a thread that waits in mremap for a page of a locked
// mapping. The kernel populates such a mapping before it sends the event, and refuses to be given
// any page until that is sent.
void faults_finish_remap(struct handler *h);

// request.c, for a fault on a bell. Returns true once the caller has been woken.
bool request_serve(struct handler *h, mosaic_vpn doorbell);

// chores.c. The first does a step of all that no thread waits for, and says if there was any. The
// second sends I/O on its way, and wakes the neighbours that have pages to evict.
bool maintenance_step(struct handler *h);
void maintenance_submit(struct handler *h);

// Brings in a run of pages. A thread waits for `wanted`, which need not be one of them.
void maintenance_bring_in(struct handler *h, struct readahead_run run, mosaic_vpn wanted);

// check.c: ends the process if an invariant is broken.
void check_invariants(struct handler *h);

// Whether more pages may come into RAM now. During a fork none leaves, so none waits for that.
static inline bool handler_has_room(struct handler *h)
{
	return h->forking.under_way || h->faults.urgent ||
	       admission_has_room(&h->admission, &h->space, &h->loop_time);
}

#endif
