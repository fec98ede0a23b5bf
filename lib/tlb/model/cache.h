// A set-associative LRU cache, the building block of the multicore model's TLBs and page-walk
// caches. An entry has a tag, and a valid bit for each page that it may cover.
#ifndef TLB_MODEL_CACHE_H
#define TLB_MODEL_CACHE_H

#include <stdbool.h>
#include <stdint.h>

struct cache_key {
	uint64_t tag;	// above 0
	uint64_t index; // the set is this modulo the number of sets
};

struct cache_entry {
	uint64_t tag;	// 0 if free
	uint64_t valid; // a bit for each page
};

// With few ways, a set is a row of entries from the most recent to the least. With many, entries
// stay in place: a list gives their order, and a hash table finds them.
struct cache {
	uint32_t ways;
	uint32_t sets;
	struct cache_entry *entries;
	// The rest is used only with many ways.
	struct cache_node *nodes; // the links of each entry; NULL with few ways
	uint32_t *newest;	  // the most recent entry of each set
	uint32_t *buckets;	  // the hash table
	unsigned bucket_shift;
};

// Makes an empty cache. `ways` must divide `entries`. Returns false if memory ran out; call
// cache_finish even then.
bool cache_init(struct cache *cache, uint32_t entries, uint32_t ways);

// Frees the cache's memory. A zeroed cache is accepted.
void cache_finish(struct cache *cache);

// Frees every entry.
void cache_empty(struct cache *cache);

// Frees the entry for `key`, if there is one.
void cache_drop(struct cache *cache, struct cache_key key);

// Clears the valid bits `bits` in the entry for `key`, if there is one. The LRU order does not
// change.
void cache_clear(struct cache *cache, struct cache_key key, uint64_t bits);

// Implements cache_use for a cache with many ways. Only cache_use calls this.
uint64_t *cache_use_hashed(struct cache *cache, struct cache_key key);

static inline uint32_t cache_set_of(const struct cache *cache, struct cache_key key)
{
	uint32_t sets = cache->sets;
	return (uint32_t)(sets & (sets - 1) ? key.index % sets : key.index & (sets - 1));
}

// Makes the entry for `key` the most recent of its set, and returns a pointer to its valid bits. If
// `key` had no entry, it replaces the least recent one and has no bit set. The pointer is valid
// until the next call on `cache`.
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
