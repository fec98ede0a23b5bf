// What a handler thread does with its place in the pool, and with the places of others.
//
// A place's `life` word has its generation in the high half. The low half is a robust futex: 0 when
// free, the handler's thread id while it lives, and FUTEX_OWNER_DIED, written by the kernel, once
// it has ended for any reason, an exec included. An ASID is the place and its generation, so a slow
// reaper cannot free the frames of the place's next member.
#ifndef SHARE_MEMBER_H
#define SHARE_MEMBER_H

#include "share/share.h"

#include <linux/futex.h>

struct membership {
	struct share *share;
	struct share_member *self;
	mosaic_asid asid;
	int wakeup_socket;
	struct robust_list_head robust;
};

// Takes a place for as long as the calling thread lives, and replaces its robust list.
// -EUSERS: all places are taken.
int member_join(struct membership *membership, struct share *share);

// Whether the thread that joined still lives, whoever has its place now.
bool member_is_alive(const struct membership *membership);

// Returns the member that has an ASID, or NULL if it is dead.
struct share_member *member_find(const struct membership *membership, mosaic_asid asid);

// Takes a frame for one of this member's pages.
struct mosaic_placement member_place(struct membership *membership, mosaic_vpn vpn,
				     mosaic_stamp stamp);

// Tells a member to check the frame of one of its pages, or of them all.
#define NOTICE_OF_EVERY_PAGE UINT64_MAX
void member_post_notice(struct share_member *member, mosaic_vpn vpn);

// Tells a page's owner that its frame is gone. Returns the owner, or NULL if it is dead.
struct share_member *member_notify(struct membership *membership, struct mosaic_page victim);

// Wakes another member if it sleeps.
void member_wake(const struct membership *membership, struct share_member *other);

// Pages that a member keeps in RAM without a frame and has yet to evict.
uint64_t member_backlog(const struct share_member *member);

bool member_has_notices(const struct membership *membership);

// Calls `visit` for each notice, and then with NOTICE_OF_EVERY_PAGE if some did not fit. The
// notices stay in the backlog until the receipt is acknowledged, which gives the member time to
// publish the victims among them.
uint32_t member_read_notices(struct membership *membership, void (*visit)(void *, mosaic_vpn),
			     void *context);
void member_acknowledge_notices(struct membership *membership, uint32_t receipt);

// Empties the bell after it has rung.
void member_drain_wakeup(const struct membership *membership);

// Raises the pool's peaks to its present figures.
void member_record_peaks(const struct membership *membership);

static inline void member_count(struct membership *membership, enum share_counter counter,
				uint64_t more)
{
	_Atomic uint64_t *word = &membership->self->counters[counter];
	atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) + more,
			      memory_order_relaxed);
}

static inline void member_gauge(struct membership *membership, enum share_gauge gauge,
				uint64_t value)
{
	atomic_store_explicit(&membership->self->gauges[gauge], value, memory_order_relaxed);
}

#endif
