// Unmapping the pages that have lost their frames or failed their probation.
//
// An anonymous page is first copied to its place in the file's cache. After MADV_DONTNEED the next
// touch finds that copy, and shows in pagemap. A write between the two steps would be lost, and so
// would one that makes a page of the cache anonymous just before it is unmapped. So the program's
// threads are stopped for a *pass* over many pages.
#ifndef ENGINE_FILE_PAGEOUT_H
#define ENGINE_FILE_PAGEOUT_H

#include "engine/file/scan.h"
#include "engine/file/vmas.h"

// Why a chunk is queued, from the least pressing reason.
enum pageout_reason {
	PAGEOUT_PARK,
	PAGEOUT_EVICT,
};

// Zeroed, it is ready.
struct pageout {
	struct ranges chunks; // Each attribute is an enum pageout_reason.
	struct ranges pinned; // among the queued chunks
	bool may_have_pins;
	struct vmas vmas;
	bool needs_detail; // A mapping refused something that the plain listing allowed.
};

// Queues the chunks of a span. The records of their pages say which to unmap.
void pageout_queue(struct pageout *pageout, struct span span, enum pageout_reason reason);

// Makes a pass over queued chunks until about `most_dirty` pages wait to be written. Every thread
// is stopped. A victim that cannot leave becomes overflow. Returns 0, or the negative errno that
// kept a victim in RAM. `listed_pid` is the program's number in /proc.
int pageout_pass(struct pageout *pageout, struct file_memory *memory, struct scan *scan,
		 uint64_t most_dirty, int listed_pid);

// Evicts the queued victims that are pages of the cache, while threads run. Needs Linux 5.4.
void pageout_evict_cached(struct pageout *pageout, struct file_memory *memory, struct scan *scan);

// Makes overflow of every queued victim that is still mapped.
void pageout_give_up(struct pageout *pageout, struct file_memory *memory);

#endif
