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

// Fills the tables with pseudo-random words that depend only on `seed`.
void mosaic_tabulation_init(struct mosaic_tabulation *tabulation, uint64_t seed);

// Returns hash number `probe` of the low `bytes` bytes of `key`, 8 at most. Each byte selects an
// entry of its own table, and the hash is the XOR of the entries that lie `probe` further on,
// wrapping round at the end of a table.
uint32_t mosaic_tabulation_hash(const struct mosaic_tabulation *tabulation, uint64_t key,
				unsigned bytes, unsigned probe);

#ifdef __cplusplus
}
#endif

#endif
