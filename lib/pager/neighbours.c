#include "pager/neighbours.h"

#include "pager/state.h"

enum { RING_BACKLOG = 32, MAX_BACKLOG = 256 };

static const uint64_t patience_ns = 200 * MILLISECONDS, poll_ns = 100 * MICROSECONDS;
static const uint64_t reap_ns = 2 * MILLISECONDS;

static bool lags(const struct share_member *member)
{
	return share_alive(member) && member_backlog(member) > MAX_BACKLOG &&
	       member->stalled_at != member->heartbeat;
}

void neighbours_notify(struct pager *p, struct mosaic_page victim)
{
	struct neighbours *neighbours = &p->neighbours;
	struct share_member *owner = member_notify(&p->membership, victim);
	if (!owner)
		return;
	if (member_backlog(owner) >= RING_BACKLOG)
		member_ring(&p->membership, owner);
	if (!neighbours->lagging && lags(owner)) {
		neighbours->lagging = owner;
		neighbours->heartbeat = owner->heartbeat;
		neighbours->patience_ends = p->now + patience_ns;
	}
}

bool neighbours_keep_up(struct pager *p)
{
	struct neighbours *neighbours = &p->neighbours;
	struct share_member *owner = neighbours->lagging;
	if (!owner)
		return true;
	if (owner->heartbeat != neighbours->heartbeat) {
		neighbours->heartbeat = owner->heartbeat;
		neighbours->patience_ends = p->now + patience_ns;
	} else if (p->now >= neighbours->patience_ends) {
		// Nobody waits for it again until it shows a sign of life.
		owner->stalled_at = neighbours->heartbeat;
	}
	if (lags(owner)) {
		member_ring(&p->membership, owner);
		return is_time(p, p->now + poll_ns);
	}
	neighbours->lagging = NULL;
	return true;
}

static void lost(void *pager, mosaic_vpn vpn)
{
	struct pager *p = pager;
	mosaic_pfn pfn;
	page_frame(p, vpn, &pfn);
	p->neighbours.notices++;
}

bool neighbours_step(struct pager *p)
{
	if (p->now >= p->neighbours.reap_at) {
		share_reap(p->share);
		p->neighbours.reap_at = p->now + reap_ns;
	}
	if (!member_has_notices(&p->membership))
		return false;
	if (member_take_notices(&p->membership, lost, p))
		return true;
	for (struct mosaic_leaf *leaf = leaf_next(p, 0); leaf;
	     leaf = leaf_next(p, leaf_span(leaf).end)) {
		mosaic_pfn pfn;
		for (mosaic_vpn vpn = leaf->first; vpn < leaf_span(leaf).end; vpn++)
			page_frame(p, vpn, &pfn);
	}
	return true;
}
