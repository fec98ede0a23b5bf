// The checksum of a page: a keyed 128-bit XXH3. It verifies every read, and finds the pages that
// need no write because their swap slot still has their bytes. Any thread may call these functions.
#ifndef STORE_CHECKSUM_H
#define STORE_CHECKSUM_H

#include "space/copy.h"

#include <mosaic/types.h>
#include <string.h>

// Random bytes, which a forked child inherits and which are never written to disk.
struct checksum_key {
	unsigned char secret[192]; // as long as XXH3's default secret
};

// Returns the checksum of the page at `bytes`.
struct page_checksum checksum_of_page(const struct checksum_key *key, const char *bytes);

// Whether the page at `bytes` is all zeros.
static inline bool is_zeros(const char *bytes)
{
	return !bytes[0] && !memcmp(bytes, bytes + 1, MOSAIC_PAGE_BYTES - 1);
}

// Whether `copy` is complete, and is of a page that has `checksum`.
static inline bool checksum_matches(const struct page_copy *copy, struct page_checksum checksum)
{
	return copy->has_checksum && !memcmp(&copy->checksum, &checksum, sizeof checksum);
}

#endif
