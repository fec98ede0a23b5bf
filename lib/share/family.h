// A *family* is the members that descend by fork from one process, and so may share pages. They are
// each other's *relatives*. One of them, a shared page's *owner*, holds its frame, and sends the
// others a notice (see member.h) when that changes.
//
// A function that takes a membership is for that member's pager.
#ifndef SHARE_FAMILY_H
#define SHARE_FAMILY_H

#include "share/member.h"

// What a forked child needs to know of its parent's family.
struct family_ticket {
	uint32_t family;
	mosaic_asid parent;
	uint64_t changes; // the header's `family_changes` before the fork
};

// Returns the ticket for the child of a coming fork. Founds a family if the member has none.
struct family_ticket family_before_fork(struct membership *membership);

// Adds a forked child, which has joined the pool, to its parent's family. If the child may have
// missed a notice since the fork, it gets NOTICE_OF_EVERY_PAGE.
void family_join(struct membership *membership, struct family_ticket ticket);

// Returns the living relative of `self` that comes after `relative`, or the first of all if
// `relative` is NULL. Returns NULL after the last.
struct share_member *family_next(const struct share *share, const struct share_member *self,
				 const struct share_member *relative);

// Returns how many living relatives the member has, without itself.
unsigned family_count_relatives(const struct membership *membership);

// Returns how many children that the member has forked have ever joined its family.
uint32_t family_count_children(const struct membership *membership);

// Records that the member may own shared pages, so that its relatives are told of its death.
void family_become_owner(struct membership *membership);

// Counts a change to a shared page, so that a child which has yet to join learns of it. Call this
// before posting the change's notices.
void family_note_change(struct membership *membership);

// If `dead` may have owned shared pages, posts NOTICE_OF_EVERY_PAGE to its relatives and wakes
// them. Whoever reaps `dead` calls this.
void family_note_death(const struct share *share, const struct share_member *dead);

#endif
