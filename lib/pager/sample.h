// A conventional and a mosaic TLB, side by side, kept in step with this process's page table.
#ifndef PAGER_SAMPLE_H
#define PAGER_SAMPLE_H

#include <mosaic/tlb.h>

struct pager;

struct sample {
	void *memory; // NULL without --tlb
	struct mosaic_tlb conventional, mosaic;
};

// At the start and after a fork. Returns 0 or a negative errno.
int sample_init(struct pager *p);

void sample_change(struct pager *p, mosaic_vpn vpn, mosaic_cpfn cpfn);

#endif
