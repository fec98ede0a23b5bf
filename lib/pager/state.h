// All that the handler thread knows. Nothing here is locked: only that thread uses it.
#ifndef PAGER_STATE_H
#define PAGER_STATE_H

#include "engine/common/ops.h"
#include "os/uffd.h"
#include "pager/age.h"
#include "pager/ahead.h"
#include "pager/evict.h"
#include "pager/fault.h"
#include "pager/feed.h"
#include "pager/fetch.h"
#include "pager/fork.h"
#include "pager/layout.h"
#include "pager/message.h"
#include "pager/neighbours.h"
#include "pager/overflow.h"
#include "pager/page.h"
#include "pager/park.h"
#include "pager/request.h"
#include "pager/slots.h"
#include "pager/spin.h"
#include "pager/unseen.h"
#include "share/member.h"

enum { INBOX_MESSAGES = 4096, SUM_SECRET_BYTES = 192 };

struct pager {
	struct share *share;
	struct mosaic_pool *pool;
	struct membership membership;
	uint64_t frames;
	bool check;

	int pid, tid, uffd, device, pidfd;
	void *thread_memory;
	uint64_t now;	    // when this turn of the loop began
	uint64_t wake_at;   // the earliest time that anything in this turn asked for another
	uint64_t pool_used; // frames, by the last count

	struct layout layout;
	struct pages pages;
	struct mailbox mailbox;
	struct faults faults;
	struct park park;
	struct age age;
	struct slots slots;
	struct spin spin;
	struct overflow overflow;
	struct neighbours neighbours;
	struct forking forking;
	struct unseen unseen;
	unsigned char secret[SUM_SECRET_BYTES];
	struct feed feed;
	struct ahead ahead;
	struct swap swap;
	struct evict evict;
	struct fetch fetch;

	// Read from the userfaultfd, and not yet acted on.
	size_t inbox_count;
	struct uffd_msg inbox[INBOX_MESSAGES];
};

extern struct pager the_pager;

static inline void tally(struct pager *p, enum share_counter counter, uint64_t more)
{
	member_count(&p->membership, counter, more);
}

// Whether a time has come. If not, the loop turns again by then.
static inline bool is_time(struct pager *p, uint64_t when)
{
	if (p->now >= when)
		return true;
	p->wake_at = smaller(p->wake_at, when);
	return false;
}

// Whether the pool is so empty that a wasted frame costs nothing.
static inline bool pool_is_roomy(const struct pager *p)
{
	return p->pool_used < p->frames / 4 * 3;
}

// Whether others hold a real part of the pool. Each of them has pages in flight too, so each
// keeps fewer.
static inline bool pool_is_shared(const struct pager *p)
{
	return p->pool_used > p->pages.in_hold[HOLD_FRAME] + p->frames / 16;
}

int pager_start(struct share *share, enum engine_step *failed);
bool pager_owns(uintptr_t address);
void pager_fork_hold(void);
void pager_fork_touch(struct span span);
void pager_fork_freeze(void);
void pager_fork_parent(bool shares_descriptors);
void pager_fork_child(void);

// loop.c
_Noreturn void loop_run(struct pager *p);

// One turn: reads messages and does all that can be done without waiting. Says if it did anything.
bool loop_turn(struct pager *p);

// Sleeps until there may be something to do.
void loop_sleep(struct pager *p);

// Waits for all I/O in flight. Reads are left ready to be installed.
void loop_drain(struct pager *p);

// start.c: the part of starting that a forked child does too. Returns 0 or a negative errno.
int start_handler(struct pager *p, int (*set_up)(struct pager *));
int start_userfaultfd(struct pager *p);
int start_membership(struct pager *p);

// check.c: ends the process if an invariant is broken.
void check_invariants(struct pager *p);

// A stray is a page that is in RAM at its address although its bytes are elsewhere. The second ends
// the process if there is one.
bool check_finds_strays(struct pager *p, struct span span);
void check_absences(struct pager *p, const char *meaning);

#endif
