#include "space/reserve.h"

#include "os/sys.h"
#include "share/budget.h"
#include "space/page.h"

static struct mosaic_page page_of(const struct space *space, size_t number)
{
	return (struct mosaic_page){space->member->asid, RESERVE_FIRST_VPN + number};
}

static mosaic_pfn frame_of(const struct space *space, size_t number)
{
	return mosaic_pool_decode(space->pool, page_of(space, number),
				  space->reserve.cpfns[number]);
}

static void forget(struct reserve *reserve, size_t number)
{
	bitmap_assign(&reserve->held, number, 1, false);
	reserve->count--;
	reserve->gap = smaller(reserve->gap, number);
	while (reserve->end && !bitmap_has(&reserve->held, reserve->end - 1))
		reserve->end--;
}

bool reserve_take(struct space *space)
{
	struct reserve *reserve = &space->reserve;
	size_t number = bitmap_next(&reserve->held, reserve->gap, reserve->end, false);
	if (bitmap_reserve(&reserve->held, number + 1) ||
	    os_grow(&reserve->cpfns, &reserve->cpfn_bytes, (number + 1) * sizeof(mosaic_cpfn)))
		return false;
	struct mosaic_placement placement = member_place(space->member, RESERVE_FIRST_VPN + number,
							 mosaic_pool_tick(space->pool, 1));
	bitmap_assign(&reserve->held, number, 1, true);
	reserve->cpfns[number] = placement.cpfn;
	reserve->count++;
	reserve->gap = number + 1;
	reserve->end = larger(reserve->end, number + 1);
	page_note_placement(space, &placement);
	return true;
}

void reserve_give_back(struct space *space, uint64_t keep)
{
	struct reserve *reserve = &space->reserve;
	while (reserve->count > keep) {
		size_t last = reserve->end - 1;
		mosaic_pool_release(space->pool, frame_of(space, last), page_of(space, last));
		forget(reserve, last);
	}
}

mosaic_cpfn reserve_cpfn(const struct reserve *reserve, mosaic_vpn vpn)
{
	size_t number = vpn - RESERVE_FIRST_VPN;
	return bitmap_has(&reserve->held, number) ? reserve->cpfns[number] : MOSAIC_CPFN_NONE;
}

void reserve_check(struct space *space, mosaic_vpn vpn)
{
	size_t number = vpn - RESERVE_FIRST_VPN;
	if (reserve_cpfn(&space->reserve, vpn) != MOSAIC_CPFN_NONE &&
	    !mosaic_pool_holds(space->pool, frame_of(space, number), page_of(space, number)))
		forget(&space->reserve, number);
}

void reserve_check_all(struct space *space)
{
	for (size_t number = 0; number < space->reserve.end; number++)
		reserve_check(space, RESERVE_FIRST_VPN + number);
}

void reserve_follow_budget(struct space *space, struct share_move *move)
{
	struct reserve *reserve = &space->reserve;
	for (size_t number = 0; number < reserve->end; number++) {
		mosaic_stamp stamp;
		if (bitmap_has(&reserve->held, number) &&
		    share_follow_page(space->share, move, page_of(space, number),
				      reserve->cpfns[number], &stamp) != FOLLOW_KEEP)
			forget(reserve, number);
	}
}

void reserve_finish(struct reserve *reserve)
{
	bitmap_finish(&reserve->held);
	os_unmap(reserve->cpfns, reserve->cpfn_bytes);
	*reserve = (struct reserve){0};
}
