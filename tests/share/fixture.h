// Members that no thread stands behind.
#ifndef TESTS_SHARE_FIXTURE_H
#define TESTS_SHARE_FIXTURE_H

#include "share/life.h"
#include "share/member.h"
#include "support/support.h"

// Attaches another handle, for a job or with 0 for none, and takes a place with it.
static inline struct membership pretend_join(struct share *handle, struct share pool, uint32_t job,
					     uint32_t place)
{
	char token[SHARE_TOKEN_BYTES];
	pool.job = job;
	share_token(&pool, token);
	cr_assert_eq(share_attach(handle, token), 0);
	struct share_member *self = &handle->members[place];
	cr_assert(life_free(self->life));
	self->life |= 1;
	if (handle->header->places_used <= place)
		handle->header->places_used = place + 1;
	share_enroll(handle, self);
	return (struct membership){
		.share = handle, .self = self, .asid = life_asid(self->life, place), .bell = -1};
}

static inline void pretend_exit(const struct membership *membership)
{
	membership->self->life |= FUTEX_OWNER_DIED;
}

#endif
