#include "space/space.h"

#include "os/sys.h"
#include "space/page.h"

#include <string.h>

static void count_pool(struct space *space)
{
	space->pool_used = share_gauge_sum(space->share, GAUGE_FRAMED);
}

void space_init(struct space *space, struct membership *member)
{
	space->member = member;
	space->share = member->share;
	space->pool = &space->share->pool;
	mosaic_table_init(&space->table, slab_allocator(&space->slab), sizeof(struct leaf_pages));
	count_pool(space);
}

void space_finish(struct space *space)
{
	ranges_finish(&space->ranges);
	reserve_finish(&space->reserve);
	slab_finish(&space->slab);
	locations_finish(&space->locations);
	os_unmap(space->leaving.vpns, space->leaving.bytes);
	*space = (struct space){0};
}

void space_after_fork(struct space *space)
{
	space->epoch++;
	space->cached = NULL;
	reserve_finish(&space->reserve);
	space->placements = space->notices = space->leaving.count = 0;
	space->notified = (struct member_set){0};
	memset(space->by_residency, 0, sizeof space->by_residency);
	space->by_residency[RESIDENCY_SHARED] =
		space->in_state[PAGE_MAPPED] + space->in_state[PAGE_PARKED];
	space->shared.mapped = space->in_state[PAGE_MAPPED];
	space->shared.anonymous = space->anonymous;
	space->shared.away = space->in_state[PAGE_SWAPPED] + space->in_state[PAGE_READING];
	count_pool(space);
}

static void check_every_page(struct space *space)
{
	reserve_check_all(space);
	FOR_EACH_LEAF_PEEK(leaf, space) {
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			mosaic_pfn pfn;
			if (leaf_residency(space, leaf, vpn) == RESIDENCY_FRAME)
				page_check_frame(space, vpn, &pfn);
			if (leaf_is_linked(leaf, vpn))
				page_follow_relatives(space, vpn);
		}
	}
}

static void act_on_notice(void *context, mosaic_vpn vpn)
{
	struct space *space = context;
	if (vpn == NOTICE_OF_EVERY_PAGE) {
		check_every_page(space);
		return;
	}
	mosaic_pfn pfn;
	page_check_frame(space, vpn, &pfn);
	page_follow_relatives(space, vpn);
	space->notices++;
}

// Adjusts to a new budget, if there is one. Returns whether there was.
static bool follow_budget(struct space *space)
{
	struct membership *member = space->member;
	if (!share_resized(member->share))
		return false;
	struct share_move move = share_follow_begin(member->share, member->self);
	if (move.any)
		reserve_follow_budget(space, &move);
	if (move.any && space->by_residency[RESIDENCY_FRAME]) {
		FOR_EACH_LEAF(leaf, space) {
			FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
				if (leaf->toc[vpn - leaf->first] != MOSAIC_CPFN_NONE)
					page_follow_budget(space, vpn, &move);
			}
		}
	}
	space_publish(space);
	share_follow_end(member->share, member->self);
	return true;
}

bool space_take_notices(struct space *space)
{
	bool followed = follow_budget(space);
	if (!member_has_notices(space->member))
		return followed;
	uint32_t receipt = member_read_notices(space->member, act_on_notice, space);
	space_publish(space);
	member_acknowledge_notices(space->member, receipt);
	return true;
}

void space_publish(struct space *space)
{
	struct membership *member = space->member;
	const uint64_t *by_residency = space->by_residency, *in_state = space->in_state;
	const struct reserve *reserve = &space->reserve;
	uint64_t missing = reserve->needed - smaller(reserve->count, reserve->needed);
	uint64_t overflow = by_residency[RESIDENCY_OVERFLOW] + (reserve->is_overflow ? missing : 0);
	uint64_t away = in_state[PAGE_SWAPPED] + in_state[PAGE_READING] - space->shared.away;
	uint64_t compressed = smaller(reserve->compressed_pages, away);
	const _Atomic uint64_t *published = member->self->gauges;
	bool grew = space_frames_held(space) > published[GAUGE_FRAMED] ||
		    away > published[GAUGE_SWAPPED] + published[GAUGE_COMPRESSED] ||
		    overflow > published[GAUGE_OVERFLOW];
	member_gauge(member, GAUGE_FRAMED, space_frames_held(space));
	member_gauge(member, GAUGE_PARKED,
		     in_state[PAGE_PARKED] -
			     (by_residency[RESIDENCY_SHARED] - space->shared.mapped));
	member_gauge(member, GAUGE_LEAVING,
		     by_residency[RESIDENCY_LEAVING] + (reserve->is_overflow ? 0 : missing));
	member_gauge(member, GAUGE_OVERFLOW, overflow);
	member_gauge(member, GAUGE_SWAPPED, away - compressed);
	member_gauge(member, GAUGE_COMPRESSED, compressed);
	member_gauge(member, GAUGE_COMPRESSED_BYTES, (reserve->count + missing) * PAGE);
	member->self->heartbeat++;
	if (grew)
		member_record_peaks(member);
	count_pool(space);
}
