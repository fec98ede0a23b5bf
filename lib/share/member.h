// A pager's side of the pool: joining it, taking frames, and exchanging notices with other members.
//
// The *pool* is the frames that several processes share, and a *frame* is the right to keep one
// page in RAM. share/share.h defines members, slots, jobs and pagers.
//
// Only a page's own process can move it. So a member that takes another's frame posts that member a
// *notice*, which names the page, and may wake it through its wakeup socket.
//
// The functions that take a membership are for the engine that joined. They take no lock, and those
// that change the member's slot must not run at the same time.
#ifndef SHARE_MEMBER_H
#define SHARE_MEMBER_H

#include "share/share.h"

#include <linux/futex.h>

// A member's private state. The kernel points into it, so it must not move after member_join().
struct membership {
	struct share *share;	   // the pool's shared memory
	struct share_member *self; // the member's slot
	mosaic_asid asid;	   // the address-space id by which the pool knows this member

	int wakeup_socket; // readable after member_wake(); negative if it could not be made
	struct robust_list_head robust; // has the kernel mark the slot when the thread ends
};

// Takes a slot for as long as the calling thread lives, and replaces that thread's robust list.
// Returns 0 or a negative errno. -EUSERS: every slot is taken.
int member_join(struct membership *membership, struct share *share);

// Returns whether the thread that joined still lives. Any thread may ask.
bool member_is_alive(const struct membership *membership);

// Returns the slot of the member that has `asid`, or NULL if that member is dead.
struct share_member *member_find(const struct membership *membership, mosaic_asid asid);

// Takes a frame for this member's page `vpn`, and records `stamp` as the time of the page's last
// use. This cannot fail, but the result may name a victim: the page that held the frame. The caller
// evicts that page if it is the member's own, and otherwise passes it to member_notify().
struct mosaic_placement member_place(struct membership *membership, mosaic_vpn vpn,
				     mosaic_stamp stamp);

// In place of a VPN: the member must check all its pages.
#define NOTICE_OF_EVERY_PAGE UINT64_MAX

// Tells `member` to check the frame of its page `vpn`, but does not wake it. Any process may call
// this.
void member_post_notice(struct share_member *member, mosaic_vpn vpn);

// Posts a notice to the owner of `victim`, whose frame has been taken. Returns the owner's slot, or
// NULL if the owner is dead.
struct share_member *member_notify(struct membership *membership, struct mosaic_page victim);

// Sends a byte from `socket` to the wakeup socket of `member`, whether or not that member sleeps.
void member_send_wakeup(int socket, const struct share_member *member);

// Wakes the pager of `other` if it is asleep.
void member_wake(const struct membership *membership, struct share_member *other);

// Reads one wakeup from this member's socket, if there is one.
void member_drain_wakeup(const struct membership *membership);

// Returns how many pages `member` has in RAM without a frame and has yet to evict, counting one for
// each notice that it has not acknowledged.
uint64_t member_backlog(const struct share_member *member);

// Returns whether any notice has yet to be acknowledged.
bool member_has_notices(const struct membership *membership);

// Removes each notice and calls `visit` with its VPN, and then with NOTICE_OF_EVERY_PAGE if that
// was posted or some did not fit. Returns a receipt for member_acknowledge_notices().
uint32_t member_read_notices(struct membership *membership, void (*visit)(void *, mosaic_vpn),
			     void *context);

// Takes the notices of `receipt` out of member_backlog(). First set GAUGE_LEAVING, the count of
// pages that await eviction, with member_gauge(), so that the notices' pages are counted at every
// moment.
void member_acknowledge_notices(struct membership *membership, uint32_t receipt);

// Updates the recorded peaks of resident pages, overflow and footprint (share/account.h), both for
// the whole pool and for the member's job.
void member_record_peaks(const struct membership *membership);

// Adds `more` to one of the member's counters. Each counter may have only one writer at a time,
// so the load is relaxed. The store releases, so that a reader sees the counters rise in order.
static inline void member_count(struct membership *membership, enum share_counter counter,
				uint64_t more)
{
	_Atomic uint64_t *word = &membership->self->counters[counter];
	atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) + more,
			      memory_order_release);
}

// Sets one of the member's gauges. The store releases, so that whoever sees the value also sees the
// frames and the gauges that changed before it.
static inline void member_gauge(struct membership *membership, enum share_gauge gauge,
				uint64_t value)
{
	atomic_store_explicit(&membership->self->gauges[gauge], value, memory_order_release);
}

#endif
