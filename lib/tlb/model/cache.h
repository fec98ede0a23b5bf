// A set-associative LRU cache whose entries have a valid bit for each page that they may cover.
#ifndef TLB_MODEL_CACHE_H
#define TLB_MODEL_CACHE_H

#include <stdbool.h>
#include <stdint.h>

struct cache_key {
	uint64_t tag;	// above 0
	uint64_t index; // the set is this modulo the number of sets
};

struct cache_entry {
	uint64_t tag; // 0 if free
	uint64_t valid;
};

// With few ways, a set is a row of entries from the most recent to the least. With many, entries
// stay in place: a list gives their order, and a hash table finds them.
struct cache {
	uint32_t ways, sets;
	struct cache_entry *entries;

	struct cache_node *nodes; // by entry; NULL for rows
	uint32_t *newest;	  // by set
	uint32_t *buckets;
	unsigned bucket_shift;
};

// False if memory ran out. cache_finish is due either way, and is harmless for a zeroed cache.
bool cache_init(struct cache *cache, uint32_t entries, uint32_t ways);
void cache_finish(struct cache *cache);

void cache_empty(struct cache *cache);

// Frees a key's entry, if it has one.
void cache_drop(struct cache *cache, struct cache_key key);

// Clears valid bits of a key's entry, if it has one. The entry keeps its place.
void cache_clear(struct cache *cache, struct cache_key key, uint64_t bits);

uint64_t *cache_use_hashed(struct cache *cache, struct cache_key key);

static inline uint32_t cache_set_of(const struct cache *cache, struct cache_key key)
{
	uint32_t sets = cache->sets;
	return (uint32_t)(sets & (sets - 1) ? key.index % sets : key.index & (sets - 1));
}

// Makes a key's entry the most recent of its set, and returns its valid bits. A key that had no
// entry replaces the least recent, with no bit set. The pointer is good until the next call.
static inline uint64_t *cache_use(struct cache *cache, struct cache_key key)
{
	if (cache->nodes)
		return cache_use_hashed(cache, key);
	const uint32_t ways = cache->ways;
	struct cache_entry *row = cache->entries + (uint64_t)cache_set_of(cache, key) * ways;
	struct cache_entry carried = row[0];
	for (uint32_t way = 1; carried.tag != key.tag && way < ways; way++) {
		struct cache_entry next = row[way];
		row[way] = carried;
		carried = next;
	}
	row[0] = (struct cache_entry){key.tag, carried.tag == key.tag ? carried.valid : 0};
	return &row[0].valid;
}

#endif
