// The queue of chunks that have pages to park or evict, and the passes that empty it. pass.h has
// the work on each chunk, and says why the program's threads are stopped for it.
//
// Only the scanner calls these functions, under the engine lock.
#ifndef ENGINE_FILE_PAGEOUT_H
#define ENGINE_FILE_PAGEOUT_H

#include "engine/file/reconcile.h"
#include "engine/file/vmas.h"

// Why a chunk is queued, from the least urgent reason.
enum pageout_reason {
	PAGEOUT_PARK,  // Some of its pages have failed their probation.
	PAGEOUT_EVICT, // Some of its pages have lost their frames.
};

// Zeroed, it is ready.
struct pageout {
	struct ranges chunks; // the queue; each attribute is an enum pageout_reason
	struct ranges pinned; // the pinned pages of the queued chunks, during a pass
	bool needs_detail;    // The next pass must list the mappings in detail.
};

// Queues every chunk that `span` reaches into. The page records say which of its pages to unmap.
void pageout_queue(struct pageout *pageout, struct span span, enum pageout_reason reason);

static inline bool pageout_is_empty(const struct pageout *pageout)
{
	return !pageout->chunks.count;
}

// Empties the queue, and leaves the pages as they are.
static inline void pageout_clear(struct pageout *pageout)
{
	pageout->chunks.count = 0;
}

// Lists the mappings into `vmas`, and pages out queued chunks, the most urgent first, until the
// queue is empty or about `most_dirty` pages wait to be written. Every thread of the program must
// be stopped. A victim that cannot leave becomes overflow. Returns 0, or the negative errno of a
// failure that kept a victim in RAM.
int pageout_pass(struct pageout *pageout, struct file_memory *memory, struct reconciler *reconciler,
		 struct vmas *vmas, uint64_t most_dirty);

// Evicts the queued victims that are pages of the cache, and leaves the queue as it is. The
// program's threads may be running. Before Linux 5.4 the pages stay mapped.
void pageout_evict_cached(struct pageout *pageout, struct file_memory *memory,
			  struct reconciler *reconciler);

// Empties the queue without a pass: parked victims are evicted, and mapped ones become overflow.
void pageout_give_up(struct pageout *pageout, struct file_memory *memory);

#endif
