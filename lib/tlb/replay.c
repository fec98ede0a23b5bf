#include "tlb/replay.h"

#include "tlb/model/reference.h"
#include <errno.h>

int replay_init(struct replay *replay, const struct plan *plan,
		const struct mosaic_pool_config *pool)
{
	replay->scaled = *plan;
	replay->scaled.entries = (plan->entries + MOSAIC_SAMPLE_SHARE - 1) / MOSAIC_SAMPLE_SHARE;
	for (unsigned w = 0; w < plan->way_count; w++)
		if (plan->ways[w] >= replay->scaled.entries)
			replay->scaled.ways[w] = replay->scaled.entries;
		else
			replay->scaled.ways[w] =
				common_divisor(plan->ways[w], replay->scaled.entries);
	replay->reference = reference_create(&replay->scaled, pool);
	return replay->reference ? 0 : -ENOMEM;
}

// Renumbers `page`, one to one, so that the runs of pages that one burst samples become neighbours.
static struct mosaic_page pack_sampled_runs(struct mosaic_page page)
{
	const uint64_t runs_watched =
		(UINT64_C(1) << MOSAIC_VPN_BITS) / MOSAIC_SAMPLE_RUN_PAGES / MOSAIC_SAMPLE_SHARE;
	uint64_t run = page.vpn / MOSAIC_SAMPLE_RUN_PAGES;
	run = run % MOSAIC_SAMPLE_SHARE * runs_watched + run / MOSAIC_SAMPLE_SHARE;
	page.vpn = run * MOSAIC_SAMPLE_RUN_PAGES + page.vpn % MOSAIC_SAMPLE_RUN_PAGES;
	return page;
}

int replay_take(struct replay *replay, const struct mosaic_toclog_record *record,
		struct tally *tally)
{
	struct mosaic_page page = pack_sampled_runs(record->page);
	if (record->kind == MOSAIC_TOCLOG_UNMAP)
		return reference_set(replay->reference, page, MOSAIC_CPFN_NONE);
	int error = reference_set(replay->reference, page, record->cpfn);
	if (error || record->kind == MOSAIC_TOCLOG_MAP)
		return error;
	bool counted = record->kind == MOSAIC_TOCLOG_ACCESS;
	tally->accesses += counted;
	return reference_access(replay->reference, page, counted ? tally : NULL);
}

void replay_finish(struct replay *replay)
{
	reference_destroy(replay->reference);
	replay->reference = NULL;
}
