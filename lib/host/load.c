#include "host/load.h"

#include "host/amount.h"

// The resident set of a host, which is in no job but counts against Slurm's limit.
enum { HOST_PAGES = (4 << 20) / MOSAIC_PAGE_BYTES };

struct limit_load load_of_pool(const struct share *share)
{
	const struct share_account *account = &share->header->account;
	uint64_t pool_pages = 0, outside_pages = account->pinned_pages;
	uint64_t mapped_pages = HOST_PAGES + minus_or_zero(account->outside_pages, outside_pages);
	for (const struct share_member *member = NULL; (member = share_next(share, member));) {
		const _Atomic uint64_t *gauges = member->gauges;
		if (member->engine == SHARE_ENGINE_FILE) {
			pool_pages += gauges[GAUGE_ANONYMOUS];
		} else {
			pool_pages += gauges[GAUGE_FRAMED] + gauges[GAUGE_LEAVING];
			outside_pages += gauges[GAUGE_OVERFLOW];
		}
	}
	return (struct limit_load){pool_pages * MOSAIC_PAGE_BYTES,
				   outside_pages * MOSAIC_PAGE_BYTES,
				   mapped_pages * MOSAIC_PAGE_BYTES};
}
