// The checksum of a page. It verifies every read, and finds the pages that need no write because
// their slot still holds their bytes. Its key is random and never leaves the process.
#ifndef PAGER_SUM_H
#define PAGER_SUM_H

#include "pager/state.h"

#include <string.h>

struct page_sum sum_page(const struct pager *p, const char *bytes);

static inline bool sum_matches(const struct page *page, struct page_sum sum)
{
	struct page_sum known = page->sum;
	return page->summed && !memcmp(&known, &sum, sizeof sum);
}

#endif
