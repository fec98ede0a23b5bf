#include "tlb/model/cache.h"

#include <stdlib.h>
#include <string.h>

#define NO_ENTRY UINT32_MAX

// A row is searched and shifted entry by entry, so sets with more ways than this use the hash
// table.
enum { MAX_ROW_WAYS = 16 };

// A set's list is a circle, so its oldest entry is the one `newer` than its newest. Free entries
// are the oldest.
struct cache_node {
	uint32_t older;
	uint32_t newer;
	uint32_t same_bucket;
};

static size_t bucket_count(const struct cache *cache)
{
	return (size_t)1 << (64 - cache->bucket_shift);
}

bool cache_init(struct cache *cache, uint32_t entries, uint32_t ways)
{
	*cache = (struct cache){.ways = ways, .sets = entries / ways};
	cache->entries = calloc(entries, sizeof *cache->entries);
	if (ways <= MAX_ROW_WAYS)
		return cache->entries;
	// Two to four buckets for each entry keep the chains short.
	cache->bucket_shift = (unsigned)__builtin_clzll(entries) - 1;
	cache->nodes = calloc(entries, sizeof *cache->nodes);
	cache->newest = calloc(cache->sets, sizeof *cache->newest);
	cache->buckets = calloc(bucket_count(cache), sizeof *cache->buckets);
	if (!cache->entries || !cache->nodes || !cache->newest || !cache->buckets)
		return false;
	cache_empty(cache);
	return true;
}

void cache_finish(struct cache *cache)
{
	free(cache->entries);
	free(cache->nodes);
	free(cache->newest);
	free(cache->buckets);
}

void cache_empty(struct cache *cache)
{
	const uint32_t ways = cache->ways;
	memset(cache->entries, 0, (size_t)cache->sets * ways * sizeof *cache->entries);
	if (!cache->nodes)
		return;
	memset(cache->buckets, 0xff, bucket_count(cache) * sizeof *cache->buckets);
	for (uint32_t set = 0; set < cache->sets; set++) {
		uint32_t first = cache->newest[set] = set * ways;
		for (uint32_t way = 0; way < ways; way++)
			cache->nodes[first + way] =
				(struct cache_node){first + (way + 1) % ways,
						    first + (way + ways - 1) % ways, NO_ENTRY};
	}
}

// Returns the link in the hash table that points to the entry with `tag`, or else the NO_ENTRY that
// ends its chain.
static uint32_t *locate(const struct cache *cache, uint64_t tag)
{
	uint32_t *slot = &cache->buckets[tag * 0x9e3779b97f4a7c15 >> cache->bucket_shift];
	while (*slot != NO_ENTRY && cache->entries[*slot].tag != tag)
		slot = &cache->nodes[*slot].same_bucket;
	return slot;
}

static void free_hashed(struct cache *cache, uint32_t entry)
{
	if (cache->entries[entry].tag)
		*locate(cache, cache->entries[entry].tag) = cache->nodes[entry].same_bucket;
	cache->entries[entry] = (struct cache_entry){0};
}

static void make_oldest(struct cache *cache, uint32_t *newest, uint32_t entry)
{
	struct cache_node *nodes = cache->nodes;
	struct cache_node *node = &nodes[entry];
	if (entry == *newest) {
		*newest = node->older;
		return;
	}
	nodes[node->older].newer = node->newer;
	nodes[node->newer].older = node->older;
	node->older = *newest;
	node->newer = nodes[*newest].newer;
	nodes[node->newer].older = nodes[*newest].newer = entry;
}

uint64_t *cache_use_hashed(struct cache *cache, struct cache_key key)
{
	uint32_t *newest = &cache->newest[cache_set_of(cache, key)];
	if (cache->entries[*newest].tag == key.tag)
		return &cache->entries[*newest].valid;
	uint32_t entry = *locate(cache, key.tag);
	if (entry == NO_ENTRY) {
		entry = cache->nodes[*newest].newer;
		free_hashed(cache, entry);
		*locate(cache, key.tag) = entry;
		cache->entries[entry].tag = key.tag;
		cache->nodes[entry].same_bucket = NO_ENTRY;
	} else {
		make_oldest(cache, newest, entry);
	}
	// Rotating the circle by one makes its oldest entry its newest.
	*newest = entry;
	return &cache->entries[entry].valid;
}

static uint32_t find(const struct cache *cache, struct cache_key key)
{
	if (cache->nodes)
		return *locate(cache, key.tag);
	uint32_t first = cache_set_of(cache, key) * cache->ways;
	for (uint32_t entry = first; entry < first + cache->ways; entry++)
		if (cache->entries[entry].tag == key.tag)
			return entry;
	return NO_ENTRY;
}

void cache_drop(struct cache *cache, struct cache_key key)
{
	uint32_t entry = find(cache, key);
	if (entry == NO_ENTRY)
		return;
	uint32_t set = entry / cache->ways;
	if (cache->nodes) {
		free_hashed(cache, entry);
		make_oldest(cache, &cache->newest[set], entry);
		return;
	}
	for (; entry + 1 < (set + 1) * cache->ways; entry++)
		cache->entries[entry] = cache->entries[entry + 1];
	cache->entries[entry] = (struct cache_entry){0};
}

void cache_clear(struct cache *cache, struct cache_key key, uint64_t bits)
{
	uint32_t entry = find(cache, key);
	if (entry != NO_ENTRY)
		cache->entries[entry].valid &= ~bits;
}
