// How many slots this process may take, within --swap-max and whatever the disk allows.
#ifndef STORE_QUOTA_H
#define STORE_QUOTA_H

#include "share/member.h"

// Zeroed, it is ready for a survey.
struct quota {
	uint32_t limit;	      // how many this process may take
	uint64_t retry_at;    // no new slot is tried before this
	uint64_t tight_until; // until then, slots are for pages that are not in RAM
	bool failed;	      // since the last survey
};

// Counts the room afresh, with `taken` slots in use here. Says if it has just become tight.
bool quota_refresh(struct quota *quota, struct membership *member, uint32_t taken, uint64_t now);

// Backs off after a negative errno, and warns the first time.
void quota_failed(struct quota *quota, int error, uint32_t taken, uint64_t now);

static inline bool quota_is_tight(const struct quota *quota, uint64_t now)
{
	return now < quota->tight_until;
}

// Whether a page that has no slot could get one.
static inline bool quota_has_room(const struct quota *quota, uint64_t now)
{
	return now >= quota->retry_at;
}

#endif
