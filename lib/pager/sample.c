#include "pager/sample.h"

#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>

static const struct mosaic_tlb_config conventional = {1024, 8, MOSAIC_TLB_CONVENTIONAL};
static const struct mosaic_tlb_config mosaic = {1024, 8, 4};

int sample_init(struct pager *p)
{
	struct sample *sample = &p->feed.sample;
	if (!p->share->header->settings.tlb)
		return 0;
	size_t first_bytes = (mosaic_tlb_bytes(&conventional) + PAGE - 1) / PAGE * PAGE;
	if (!sample->memory)
		sample->memory = os_map(first_bytes + mosaic_tlb_bytes(&mosaic));
	if (!sample->memory)
		return -ENOMEM;
	mosaic_tlb_init(&sample->conventional, &conventional, sample->memory);
	return mosaic_tlb_init(&sample->mosaic, &mosaic, (char *)sample->memory + first_bytes);
}

void sample_change(struct pager *p, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	struct sample *sample = &p->feed.sample;
	// A new frame reaches a TLB through the miss that loads it.
	if (!sample->memory || cpfn != MOSAIC_CPFN_NONE)
		return;
	struct mosaic_page page = {p->membership.asid, vpn};
	mosaic_tlb_invalidate(&sample->conventional, page);
	mosaic_tlb_invalidate(&sample->mosaic, page);
}
