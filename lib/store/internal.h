// Functions that the files of lib/store share. Nothing outside the store calls them.
#ifndef STORE_INTERNAL_H
#define STORE_INTERNAL_H

#include "store/store.h"

// Returns a batch that is neither being filled nor being written. Returns NULL if there is none, or
// while the swap file takes no writes.
struct batch *store_idle_batch(struct store *store);

// Takes up to `count` consecutive slots, sets `*first`, and returns how many it took. `contiguous`
// says that a long run is worth a larger file. On failure this backs off and returns 0.
unsigned store_take_slots(struct store *store, unsigned count, bool contiguous, uint64_t now,
			  struct swap_slot *first);

// Starts one of a batch's writes.
void store_start_write(struct store *store, struct write *write);

// Makes the write in flight for the copy at `from` report to the copy at `to`, with `tag`. If `to`
// is NULL the write reports to nobody, and its slot is released when it ends.
void store_redirect_write(struct store *store, const struct page_copy *from, struct page_copy *to,
			  uint64_t tag);

// Finishes a spill whose writes have all ended. Its pages leave the tier or, if a write failed,
// wait there for another spill.
void store_end_spill(struct store *store, struct batch *batch);

// Releases the disk slot of `entry`, whose page stays in the tier. If the entry was being spilled,
// it waits for another spill.
void store_drop_disk_copy(struct store *store, struct tier_entry *entry);

#endif
