// Parking pages, and putting them out of RAM.
//
// To park a page is to unmap it: it stays in the page cache, and a later touch shows in pagemap. To
// evict it is to have the kernel write it and take it from that cache. The kernel refuses a page
// that is mapped or dirty again, so neither step can lose a write.
//
// Anonymous pages must be settled first. And in a frozen window, unmapping would discard the copy
// that a write makes at that moment. Both are *deferred* until the program's threads are still.
#ifndef ENGINE_FILE_DROP_H
#define ENGINE_FILE_DROP_H

#include "engine/file/settle.h"
#include "policy/victims.h"

struct written_run {
	struct span span;
	uint64_t since;
};

// What the kernel is writing, from the oldest.
struct writes {
	struct written_run *all;
	size_t first, count, bytes;
};

// Zeroed, it is ready.
struct drop {
	struct victims victims;
	struct ranges runs;		 // of the latest victims
	struct ranges to_park, to_evict; // deferred
	uint64_t parks_deferred, evictions_deferred, deferred_at;
	struct writes writing;
	mosaic_vpn latest;  // to have left
	bool left_in_cache; // a sweep has something to do
};

enum drop_pace {
	DROP_RUNNING, // nothing may wait for the disk
	DROP_BRAKED,
	DROP_STILL,
	DROP_SETTLED, // and nothing is deferred again: a page that cannot leave becomes overflow
};

void drop_park(struct drop *drop, struct file_memory *memory, struct span span,
	       enum drop_pace pace);

// Starts to evict the pages that have lost their frames, and ends what it can.
void drop_evict(struct drop *drop, struct file_memory *memory, struct turn *turn,
		enum drop_pace pace);

// When the oldest write began, or 0 for none.
uint64_t drop_writing_since(const struct drop *drop);

// Asks for what is deferred to be settled. After that, the second takes it up again; the third
// makes overflow of it instead.
void drop_want(const struct drop *drop, struct file_memory *memory, struct settle *settle);
void drop_resume(struct drop *drop, struct file_memory *memory);
void drop_give_up(struct drop *drop, struct file_memory *memory);

// Takes from the page cache what is there with no right: left by a relative that has ended, read by
// advice, or the original of a page that a frozen window has copied.
void drop_sweep(struct file_memory *memory, struct span span);

void drop_after_fork(struct drop *drop);

#endif
