// Passing every change of a ToC on: to the TLB models under --tlb, and to the log under --toc-log.
#ifndef PAGER_FEED_H
#define PAGER_FEED_H

#include "pager/sample.h"

#include <mosaic/toclog.h>

struct pager;

// An append of one page is atomic, in a file and in a pipe.
enum { FEED_RECORDS = 4096 / MOSAIC_TOCLOG_RECORD_BYTES };

struct feed {
	int log; // -1 for none
	unsigned changes, records;
	struct sample sample;
	uint8_t buffer[FEED_RECORDS][MOSAIC_TOCLOG_RECORD_BYTES];
};

// Returns 0 or a negative errno.
int feed_init(struct pager *p);

// A page has taken a frame or, with MOSAIC_CPFN_NONE, lost one.
void feed_change(struct pager *p, mosaic_vpn vpn, mosaic_cpfn cpfn);

void feed_record(struct pager *p, enum mosaic_toclog_kind kind, mosaic_vpn vpn, mosaic_cpfn cpfn);
void feed_flush(struct pager *p);

#endif
