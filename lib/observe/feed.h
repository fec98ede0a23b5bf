// Passing every change of a ToC on: to the TLB models under --tlb, and to the log under --toc-log.
//
// lib/observe watches a space and changes no page.
#ifndef OBSERVE_FEED_H
#define OBSERVE_FEED_H

#include "observe/sample.h"

struct feed {
	struct membership *member;
	unsigned changes;
	struct log log;
	struct sample sample;
};

// Starts to listen to a space, at the start and after a fork. The log is open already. Returns 0
// or a negative errno.
int feed_start(struct feed *feed, struct space *space);
void feed_flush(struct feed *feed);

#endif
