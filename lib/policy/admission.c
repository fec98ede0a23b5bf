#include "policy/admission.h"

#include "share/family.h"

enum {
	// Pages wait while this process has this many victims in RAM. That is four batches, which
	// is all that the store can write at once, and puts it 1 MiB over the budget.
	MAX_OWN_VICTIMS = 256,

	// Each process of a shared pool has victims of its own, so each may have fewer.
	MAX_OWN_VICTIMS_IF_SHARED = MAX_OWN_VICTIMS / 2,

	// Waking another member costs a system call, so that waits until it has half a batch to
	// evict.
	WAKE_BACKLOG = 32,

	// Another member lags if it has more victims than this process would allow itself.
	MAX_BACKLOG = MAX_OWN_VICTIMS,
};

// A member whose heartbeat stands still for this long is taken to be stopped.
static const uint64_t heartbeat_timeout_ns = 200 * MILLISECONDS;

// Nothing signals that a lagging member has caught up, so its backlog is polled while faults wait.
static const uint64_t backlog_poll_ns = 100 * MICROSECONDS;

static bool lags(const struct share_member *member)
{
	return share_alive(member) && member_backlog(member) > MAX_BACKLOG &&
	       member->stalled_at != member->heartbeat;
}

static void wait_for(struct admission *admission, struct share_member *owner, uint64_t now)
{
	admission->lagging = owner;
	admission->heartbeat = owner->heartbeat;
	admission->gives_up_at = now + heartbeat_timeout_ns;
}

static void check_backlog(struct admission *admission, const struct space *space,
			  struct share_member *member, uint64_t now)
{
	if (member_backlog(member) >= WAKE_BACKLOG)
		member_set_add(&admission->to_wake, space_member_index(space, member));
	if (!admission->lagging && lags(member))
		wait_for(admission, member, now);
}

static void check_notified(struct admission *admission, struct space *space, uint64_t now)
{
	const struct share *share = space->share;
	while (space->notified.count) {
		struct share_member *owner = &share->members[member_set_take(&space->notified)];
		check_backlog(admission, space, owner, now);
		// A shared page leaves RAM only when its last sharer has evicted it.
		for (struct share_member *relative = NULL;
		     owner->owns_shared_pages &&
		     (relative = family_next(share, owner, relative));) {
			if (relative != space->member->self)
				check_backlog(admission, space, relative, now);
		}
	}
}

static bool others_keep_up(struct admission *admission, struct space *space,
			   struct loop_time *loop_time)
{
	check_notified(admission, space, loop_time->now);
	struct share_member *owner = admission->lagging;
	if (!owner)
		return true;
	if (owner->heartbeat != admission->heartbeat) {
		wait_for(admission, owner, loop_time->now);
	} else if (loop_time->now >= admission->gives_up_at) {
		// No process waits for the owner again until its heartbeat changes.
		owner->stalled_at = admission->heartbeat;
	}
	if (lags(owner)) {
		member_set_add(&admission->to_wake, space_member_index(space, owner));
		return loop_time_reached(loop_time, loop_time->now + backlog_poll_ns);
	}
	admission->lagging = NULL;
	return true;
}

bool admission_has_room(struct admission *admission, struct space *space,
			struct loop_time *loop_time)
{
	bool is_behind = space->by_residency[RESIDENCY_LEAVING] >=
			 (pool_is_shared(space) ? MAX_OWN_VICTIMS_IF_SHARED : MAX_OWN_VICTIMS);
	admission->starved |= is_behind;
	return !is_behind && others_keep_up(admission, space, loop_time);
}

struct share_member *admission_next_to_wake(struct admission *admission, struct space *space,
					    uint64_t now)
{
	check_notified(admission, space, now);
	return admission->to_wake.count
		       ? &space->share->members[member_set_take(&admission->to_wake)]
		       : NULL;
}
