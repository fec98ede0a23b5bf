#include "policy/victims.h"

#include "space/page.h"

enum { SORTED_VICTIMS = 256 };

static const uint64_t max_delay_ns = 20 * MILLISECONDS;

bool victims_due(struct victims *victims, const struct space *space, struct turn *turn, bool urgent)
{
	size_t count = space->leaving.count;
	if (count && !victims->deadline)
		victims->deadline = turn->now + max_delay_ns;
	return count && (count >= VICTIMS_PER_BATCH || urgent || is_time(turn, victims->deadline));
}

// Victims mostly come in order already.
static void sort(mosaic_vpn *vpns, size_t count)
{
	for (size_t i = 1, j; i < count; i++) {
		mosaic_vpn vpn = vpns[i];
		for (j = i; j && vpns[j - 1] > vpn; j--)
			vpns[j] = vpns[j - 1];
		vpns[j] = vpn;
	}
}

void victims_choose(struct victims *victims, struct space *space, bool has_room)
{
	mosaic_vpn *end = space->leaving.vpns + space->leaving.count;
	size_t sorted = smaller(space->leaving.count, SORTED_VICTIMS);
	sort(end - sorted, sorted);
	size_t taken = smaller(space->leaving.count, VICTIMS_PER_BATCH);
	space->leaving.count -= taken;
	if (!space->leaving.count)
		victims->deadline = 0;

	victims->count = 0;
	for (const mosaic_vpn *vpn = end - taken; vpn < end; vpn++) {
		const struct page *page = page_find(space, *vpn);
		// One that is being written is queued again when that ends.
		if (!page || page->hold != HOLD_LEAVING || page->copy.writing ||
		    (victims->count && victims->vpns[victims->count - 1] == *vpn))
			continue;
		if (has_room || copy_has_room(&page->copy))
			victims->vpns[victims->count++] = *vpn;
		else
			page_stuck(space, *vpn);
	}
}
