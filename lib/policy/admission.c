#include "policy/admission.h"

#include "share/family.h"

enum { MAX_LEAVING = 256, RING_BACKLOG = 32, MAX_BACKLOG = 256 };

static const uint64_t patience_ns = 200 * MILLISECONDS, poll_ns = 100 * MICROSECONDS;

static bool lags(const struct share_member *member)
{
	return share_alive(member) && member_backlog(member) > MAX_BACKLOG &&
	       member->stalled_at != member->heartbeat;
}

static void wait_for(struct admission *admission, struct share_member *owner, uint64_t now)
{
	admission->lagging = owner;
	admission->heartbeat = owner->heartbeat;
	admission->patience_ends = now + patience_ns;
}

static void review(struct admission *admission, const struct share *share,
		   struct share_member *member, uint64_t now)
{
	if (member_backlog(member) >= RING_BACKLOG)
		member_set_add(&admission->to_wake, (uint32_t)(member - share->members));
	if (!admission->lagging && lags(member))
		wait_for(admission, member, now);
}

static void review_notified(struct admission *admission, struct space *space, uint64_t now)
{
	const struct share *share = space->member->share;
	while (space->notified.count) {
		struct share_member *owner = &share->members[member_set_take(&space->notified)];
		review(admission, share, owner, now);
		// A shared page leaves RAM only when its last sharer has evicted it.
		for (struct share_member *relative = NULL;
		     owner->owns_shared_pages &&
		     (relative = family_next(share, owner, relative));) {
			if (relative != space->member->self)
				review(admission, share, relative, now);
		}
	}
}

static bool neighbours_keep_up(struct admission *admission, struct space *space,
			       struct loop_time *loop_time)
{
	review_notified(admission, space, loop_time->now);
	struct share_member *owner = admission->lagging;
	if (!owner)
		return true;
	if (owner->heartbeat != admission->heartbeat) {
		wait_for(admission, owner, loop_time->now);
	} else if (loop_time->now >= admission->patience_ends) {
		// Nobody waits for it again until it shows a sign of life.
		owner->stalled_at = admission->heartbeat;
	}
	if (lags(owner)) {
		member_set_add(&admission->to_wake,
			       (uint32_t)(owner - space->member->share->members));
		return loop_time_reached(loop_time, loop_time->now + poll_ns);
	}
	admission->lagging = NULL;
	return true;
}

bool admission_has_room(struct admission *admission, struct space *space,
			struct loop_time *loop_time)
{
	bool crowded = space->by_residency[RESIDENCY_LEAVING] >=
		       (pool_is_shared(space) ? MAX_LEAVING / 2 : MAX_LEAVING);
	admission->starved |= crowded;
	return !crowded && neighbours_keep_up(admission, space, loop_time);
}

struct share_member *admission_next_to_wake(struct admission *admission, struct space *space,
					    uint64_t now)
{
	review_notified(admission, space, now);
	return admission->to_wake.count
		       ? &space->member->share->members[member_set_take(&admission->to_wake)]
		       : NULL;
}
