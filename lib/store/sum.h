// The checksum of a page. It verifies every read, and finds the pages that need no write because
// their slot still holds their bytes. Its key is random and never leaves the process.
#ifndef STORE_SUM_H
#define STORE_SUM_H

#include "space/copy.h"

#include <mosaic/types.h>
#include <string.h>

struct sum_key {
	unsigned char secret[192];
};

struct page_sum sum_page(const struct sum_key *key, const char *bytes);

static inline bool is_zeros(const char *bytes)
{
	return !bytes[0] && !memcmp(bytes, bytes + 1, MOSAIC_PAGE_BYTES - 1);
}

static inline bool sum_matches(const struct page_copy *copy, struct page_sum sum)
{
	return copy->summed && !memcmp(&copy->sum, &sum, sizeof sum);
}

#endif
