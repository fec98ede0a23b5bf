// Passes every change of a ToC on: to the TLB estimate under --tlb, and to the log under --toc-log.
//
// lib/observe looks at a space and changes no page. Only the thread that uses the space may call
// it.
#ifndef OBSERVE_FEED_H
#define OBSERVE_FEED_H

#include "observe/sample.h"

struct feed {
	struct membership *member;
	unsigned changes; // since the last feed_flush()
	struct log log;
	struct sample sample;
};

// Makes `feed` the listener of `space`, and drops any records that are buffered. Call this when the
// engine starts and in a forked child, after log_open() on `feed->log`. Returns 0 or a negative
// errno.
int feed_start(struct feed *feed, struct space *space);

// Writes the log's buffered records, and adds `changes` to the process's counter.
void feed_flush(struct feed *feed);

#endif
