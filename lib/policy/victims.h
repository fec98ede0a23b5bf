// Which of the pages that have lost their frames to evict next.
//
// Nothing waits for one eviction, so victims go in sorted batches, and writes overlap reads.
//
// Victims are scattered, since each is the oldest of another bucket, and a slow disk charges for
// every request. So there a victim can take along its *cluster*: the parked pages of its leaf,
// which are about as old. They are written with it and keep their frames, and later leave with no
// write.
#ifndef POLICY_VICTIMS_H
#define POLICY_VICTIMS_H

#include "policy/loop_time.h"
#include "space/space.h"

enum { VICTIMS_PER_BATCH = 64 };

// Zeroed, it is ready.
struct victims {
	uint64_t deadline; // for a batch that is not full; 0 while no page waits
	unsigned count;
	mosaic_vpn vpns[VICTIMS_PER_BATCH]; // the latest batch, in order
};

// Whether a batch is due. It is `urgent` if a page waits for room.
bool victims_due(struct victims *victims, const struct space *space, struct loop_time *loop_time,
		 bool urgent);

// Chooses the batch. Unless the store `has_room`, pages that need room there become overflow.
void victims_choose(struct victims *victims, struct space *space, bool has_room);

// Whether a page in RAM can leave as it is, because the store has its bytes.
static inline bool victim_is_saved(const struct page *page)
{
	return page->saved && page->copy.has_checksum && copy_has_slot(&page->copy);
}

// Chooses a batch of whole clusters, each in order. A victim that is saved comes alone.
void victims_choose_clusters(struct victims *victims, struct space *space);

// Takes a bit for each page of the batch that has changed, and returns one for each that is worth
// writing to fresh slots: those, and unchanged pages that would otherwise be parted from them.
uint64_t victims_to_rewrite(const struct victims *victims, uint64_t changed);

#endif
