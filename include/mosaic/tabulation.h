// Tabulation hashing with probing: the function that rtl/tabulation_hash.v computes.
#ifndef MOSAIC_TABULATION_H
#define MOSAIC_TABULATION_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { MOSAIC_TABULATION_TABLES = 8, MOSAIC_TABULATION_ENTRIES = 256 };

// One table for each byte of the key, the lowest byte first.
struct mosaic_tabulation {
	uint32_t tables[MOSAIC_TABULATION_TABLES][MOSAIC_TABULATION_ENTRIES];
};

void mosaic_tabulation_init(struct mosaic_tabulation *tabulation, uint64_t seed);

// Output number `probe` for a key of `bytes` bytes, 8 at most: the XOR, over those bytes, of the
// entry `probe` places after the one that the byte selects. Probes wrap round a table's end.
uint32_t mosaic_tabulation_hash(const struct mosaic_tabulation *tabulation, uint64_t key,
				unsigned bytes, unsigned probe);

#ifdef __cplusplus
}
#endif

#endif
