// Makes members of a pool without starting a process or thread for each.
#ifndef TESTS_SHARE_FIXTURE_H
#define TESTS_SHARE_FIXTURE_H

#include "share/liveness.h"
#include "share/member.h"
#include "support/support.h"

// Attaches `handle` to `pool` as part of `job`, or of none if that is 0, and takes the slot
// `index`.
static inline struct membership pretend_join(struct share *handle, struct share pool, uint32_t job,
					     uint32_t index)
{
	char token[SHARE_TOKEN_BYTES];
	pool.job = job;
	share_token(&pool, token);
	cr_assert_eq(share_attach(handle, token), 0);
	struct share_member *self = &handle->members[index];
	cr_assert(liveness_is_free(self->liveness));
	self->liveness |= 1;
	if (handle->header->member_slots_used <= index)
		handle->header->member_slots_used = index + 1;
	share_enroll(handle, self);
	return (struct membership){.share = handle,
				   .self = self,
				   .asid = liveness_asid(self->liveness, index),
				   .wakeup_socket = -1};
}

// Marks the member as dead, as the kernel does when its thread ends.
static inline void pretend_exit(const struct membership *membership)
{
	membership->self->liveness |= FUTEX_OWNER_DIED;
}

#endif
