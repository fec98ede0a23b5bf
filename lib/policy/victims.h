// Chooses which *victims*, the pages that have lost their frames, to evict next.
//
// Nothing waits for any one eviction, so victims go in sorted batches, and their writes overlap
// reads.
//
// Victims are scattered, since each is the oldest of another bucket, and a slow disk charges for
// every request. So on such a disk a victim can take along its *cluster*: the parked pages of its
// leaf, which are about as old. They are written with the victim but keep their frames, and can
// later leave with no write.
//
// Only the thread that uses the space may call these functions.
#ifndef POLICY_VICTIMS_H
#define POLICY_VICTIMS_H

#include "policy/loop_time.h"
#include "space/space.h"

enum { VICTIMS_PER_BATCH = 64 }; // room for any cluster, and one word has a bit for each

// A zeroed struct is ready for use.
struct victims {
	uint64_t deadline; // when a batch is due even if it is not full; 0 while no page waits

	// The latest batch.
	unsigned count;
	mosaic_vpn vpns[VICTIMS_PER_BATCH];
};

// Returns whether a batch is due: it is full, has waited long enough, or is `urgent` because a page
// waits for room. If victims wait and none is due, sets `loop_time` to wake at the deadline.
bool victims_due(struct victims *victims, const struct space *space, struct loop_time *loop_time,
		 bool urgent);

// Takes a batch off the space's eviction queue, in address order. Unless the store `has_room`,
// victims that have no swap slot become overflow instead. The batch may be empty.
void victims_choose(struct victims *victims, struct space *space, bool has_room);

// Whether a parked page can leave with no write, because its swap slot is known to have its bytes.
static inline bool victim_is_saved(const struct page *page)
{
	return page->saved && page->copy.has_checksum && copy_has_slot(&page->copy);
}

// Takes a batch of victims off the queue, each with its whole cluster in address order. A victim
// that is saved comes alone. Pages that a fork shares start leaving with a victim of their leaf.
void victims_choose_clusters(struct victims *victims, struct space *space);

// Returns which pages of the batch to write to fresh slots: those in `changed`, and the unchanged
// pages of any run in which enough have changed. In both masks, bit i stands for `vpns[i]`.
uint64_t victims_to_rewrite(const struct victims *victims, uint64_t changed);

#endif
