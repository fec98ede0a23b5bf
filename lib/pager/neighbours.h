// Sharing the pool with other processes. Only a page's own process can evict it, so taking
// another's frame posts a notice. A taker slows down for an owner that lags, but never waits for
// one that is stopped or dead.
#ifndef PAGER_NEIGHBOURS_H
#define PAGER_NEIGHBOURS_H

#include "space/span.h"

struct pager;

struct neighbours {
	uint64_t notices; // received so far
	uint64_t reap_at;
	struct share_member *lagging; // whom this process is waiting for
	uint64_t heartbeat, patience_ends;
};

void neighbours_notify(struct pager *p, struct mosaic_page victim);

// Whether this process may take more frames now.
bool neighbours_keep_up(struct pager *p);

// Acts on notices, and frees the frames of the dead. Says if there were notices.
bool neighbours_step(struct pager *p);

#endif
