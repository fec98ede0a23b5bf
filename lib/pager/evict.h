// Getting pages that have lost their frames out of RAM.
//
// Nothing waits for one eviction: a new page has its frame at once, and faults pause only while too
// many victims are still on their way. So victims go in sorted batches, and writes overlap reads.
#ifndef PAGER_EVICT_H
#define PAGER_EVICT_H

#include "pager/page.h"

enum { EVICT_BATCHES = 4, EVICT_BATCH_PAGES = 64 };

struct write {
	struct io_op op;
	struct batch *batch;
	unsigned first, count; // of the batch's pages
};

// Copies of parked pages. A page can come back to the program while its copy is being written.
struct batch {
	char *buffer;
	unsigned count, writes_made, writes_pending;
	mosaic_vpn vpns[EVICT_BATCH_PAGES];
	struct page_sum sums[EVICT_BATCH_PAGES];
	struct write writes[EVICT_BATCH_PAGES];
};

struct evict {
	mosaic_vpn *queue; // may name pages that are no longer leaving
	size_t count, bytes;
	uint64_t deadline;
	struct batch batches[EVICT_BATCHES];
};

int evict_init(struct evict *evict);
void evict_queue(struct pager *p, mosaic_vpn vpn);

// Evicts one batch, if one is due. Says whether it did.
bool evict_step(struct pager *p);

void evict_finished(struct pager *p, struct io_op *op);

#endif
