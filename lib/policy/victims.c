#include "policy/victims.h"

#include "space/page.h"

// Only the last four batches of the queue are sorted, which bounds the cost of the insertion sort.
enum { SORTED_VICTIMS = 256 };

// A page that is moved out of a run on disk costs the next scan two more requests, which take as
// long as about twenty pages do. So a run is written again whole if one in so many has changed.
enum { PAGES_WORTH_A_BREAK = 16 };

_Static_assert((int)MOSAIC_LEAF_PAGES <= VICTIMS_PER_BATCH && VICTIMS_PER_BATCH <= 64,
	       "a batch has room for any cluster, and a word has a bit for each of its pages");

// Victims are RAM beyond the budget, so those that fill no batch wait no longer than this.
static const uint64_t max_victim_wait_ns = 20 * MILLISECONDS;

bool victims_due(struct victims *victims, const struct space *space, struct loop_time *loop_time,
		 bool urgent)
{
	size_t count = space->leaving.count;
	if (count && !victims->deadline)
		victims->deadline = loop_time->now + max_victim_wait_ns;
	return count && (count >= VICTIMS_PER_BATCH || urgent ||
			 loop_time_reached(loop_time, victims->deadline));
}

// An insertion sort, because victims mostly come in order already.
static void sort(mosaic_vpn *vpns, size_t count)
{
	for (size_t i = 1, j; i < count; i++) {
		mosaic_vpn vpn = vpns[i];
		for (j = i; j && vpns[j - 1] > vpn; j--)
			vpns[j] = vpns[j - 1];
		vpns[j] = vpn;
	}
}

// Sorts the end of the queue, from which batches are taken. Returns that end.
static mosaic_vpn *sort_queue(mosaic_vpn *queue, size_t count)
{
	size_t sorted = smaller(count, SORTED_VICTIMS);
	sort(queue + count - sorted, sorted);
	return queue + count;
}

// A page that is being written is left out: it is queued again when the write ends.
static bool is_victim(const struct page *page)
{
	return page && page->residency == RESIDENCY_LEAVING && !page->copy.writing;
}

void victims_choose(struct victims *victims, struct space *space, bool has_room)
{
	const mosaic_vpn *end = sort_queue(space->leaving.vpns, space->leaving.count);
	size_t taken = smaller(space->leaving.count, VICTIMS_PER_BATCH);
	space->leaving.count -= taken;
	if (!space->leaving.count)
		victims->deadline = 0;

	victims->count = 0;
	for (const mosaic_vpn *vpn = end - taken; vpn < end; vpn++) {
		const struct page *page = page_find(space, *vpn);
		if (!is_victim(page) ||
		    (victims->count && victims->vpns[victims->count - 1] == *vpn))
			continue;
		if (has_room || copy_has_slot(&page->copy))
			victims->vpns[victims->count++] = *vpn;
		else
			page_to_overflow(space, *vpn);
	}
}

// A marker, or a page that is parked for the TLB estimate, is not old.
static bool joins_cluster(const struct page *page)
{
	bool is_old = page->state == PAGE_PARKED && page->residency == RESIDENCY_FRAME &&
		      !page->marker && !page->keeps_stamp && !page->copy.writing;
	return (is_old || is_victim(page)) && !victim_is_saved(page);
}

static bool is_chosen(const struct victims *victims, mosaic_vpn vpn)
{
	for (unsigned i = 0; i < victims->count; i++) {
		if (victims->vpns[i] == vpn)
			return true;
	}
	return false;
}

// Returns false, and adds nothing, if the batch has no room for the victim's whole cluster.
static bool add_cluster(struct victims *victims, struct mosaic_leaf *leaf, mosaic_vpn victim)
{
	bool alone = victim_is_saved(leaf_page(leaf, victim));
	struct span span = alone ? (struct span){victim, victim + 1} : leaf_span(leaf);
	unsigned count = victims->count;
	FOR_EACH_PAGE(vpn, span) {
		if (vpn != victim && !joins_cluster(leaf_page(leaf, vpn)))
			continue;
		if (count == VICTIMS_PER_BATCH)
			return false;
		victims->vpns[count++] = vpn;
	}
	victims->count = count;
	return true;
}

// Pages that a fork shares are never parked, so they would leave one by one, and every sharer would
// read them back so. Nothing is known of their use, so those of a leaf leave together.
static void add_shared_neighbours(struct space *space)
{
	size_t count = space->leaving.count;
	for (size_t i = count - smaller(count, VICTIMS_PER_BATCH);
	     space->locations.links && i < count; i++) {
		mosaic_vpn victim = space->leaving.vpns[i];
		if (!is_victim(page_find(space, victim)) || !page_is_shared(space, victim))
			continue;
		struct mosaic_leaf *leaf = leaf_find(space, victim);
		FOR_EACH_PAGE(vpn, leaf_span(leaf)) {
			if (leaf_page(leaf, vpn)->residency == RESIDENCY_FRAME &&
			    leaf_is_linked(leaf, vpn))
				page_start_leaving(space, vpn);
		}
	}
}

void victims_choose_clusters(struct victims *victims, struct space *space)
{
	add_shared_neighbours(space);
	victims->count = 0;
	const mosaic_vpn *end = sort_queue(space->leaving.vpns, space->leaving.count);
	for (; space->leaving.count; space->leaving.count--) {
		mosaic_vpn vpn = *--end;
		if (is_victim(page_find(space, vpn)) && !is_chosen(victims, vpn) &&
		    !add_cluster(victims, leaf_find(space, vpn), vpn))
			return;
	}
	victims->deadline = 0;
}

uint64_t victims_to_rewrite(const struct victims *victims, uint64_t changed)
{
	uint64_t rewrite = changed;
	for (unsigned first = 0, end; first < victims->count; first = end) {
		uint64_t run = 0;
		for (end = first; end < victims->count &&
				  victims->vpns[end] == victims->vpns[first] + (end - first);
		     end++)
			run |= UINT64_C(1) << end;
		if ((unsigned)__builtin_popcountll(changed & run) * PAGES_WORTH_A_BREAK >=
		    end - first)
			rewrite |= run;
	}
	return rewrite;
}
