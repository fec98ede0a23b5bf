#include "core/xxh.h"

#include <mosaic/tabulation.h>

void mosaic_tabulation_init(struct mosaic_tabulation *tabulation, uint64_t seed)
{
	uint64_t drawn = 0;
	for (unsigned table = 0; table < MOSAIC_TABULATION_TABLES; table++) {
		for (unsigned entry = 0; entry < MOSAIC_TABULATION_ENTRIES; entry++)
			tabulation->tables[table][entry] = xxh_word(drawn++, seed);
	}
}

uint32_t mosaic_tabulation_hash(const struct mosaic_tabulation *tabulation, uint64_t key,
				unsigned bytes, unsigned probe)
{
	uint32_t hash = 0;
	for (unsigned table = 0; table < bytes && table < MOSAIC_TABULATION_TABLES; table++) {
		hash ^= tabulation->tables[table][(key + probe) % MOSAIC_TABULATION_ENTRIES];
		key >>= 8;
	}
	return hash;
}
