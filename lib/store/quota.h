// How many swap slots this process may take, within --swap-max and whatever the disk allows.
//
// Swap is *tight* for a while after it was nearly full or a write failed. Pages in RAM then give up
// their slots to those that need them. In every call, `taken` is how many slots this process has.
#ifndef STORE_QUOTA_H
#define STORE_QUOTA_H

#include "share/member.h"

// A zeroed quota allows no slot until quota_refresh() is called.
struct quota {
	uint32_t limit;	   // how many slots this process may have
	uint64_t retry_at; // No new slot should be tried before this time.
	uint64_t tight_until;
	bool failed; // quota_failed() has been called since the last quota_refresh().
};

// Sets `limit` to what the pool's other processes leave of --swap-max, and publishes `taken` for
// them. Returns whether swap has just become tight.
bool quota_refresh(struct quota *quota, struct membership *member, uint32_t taken, uint64_t now);

// Backs off after taking or writing a slot has failed with the negative errno `error`. Warns the
// user the first time.
void quota_failed(struct quota *quota, int error, uint32_t taken, uint64_t now);

static inline bool quota_is_tight(const struct quota *quota, uint64_t now)
{
	return now < quota->tight_until;
}

// Whether a page that has no slot may try to get one: the back-off after the last failure is over.
static inline bool quota_has_room(const struct quota *quota, uint64_t now)
{
	return now >= quota->retry_at;
}

#endif
