// The checksum of a page. It verifies every read, and finds the pages that need no write because
// their slot still holds their bytes. Its key is random and never leaves the process.
#ifndef STORE_CHECKSUM_H
#define STORE_CHECKSUM_H

#include "space/copy.h"

#include <mosaic/types.h>
#include <string.h>

struct checksum_key {
	unsigned char secret[192];
};

struct page_checksum checksum_of_page(const struct checksum_key *key, const char *bytes);

static inline bool is_zeros(const char *bytes)
{
	return !bytes[0] && !memcmp(bytes, bytes + 1, MOSAIC_PAGE_BYTES - 1);
}

static inline bool checksum_matches(const struct page_copy *copy, struct page_checksum checksum)
{
	return copy->has_checksum && !memcmp(&copy->checksum, &checksum, sizeof checksum);
}

#endif
