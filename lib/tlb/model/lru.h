// A set-associative LRU cache that stores only tags and takes its accesses in batches. This is the
// inner loop of the grid (grid.h).
#ifndef TLB_MODEL_LRU_H
#define TLB_MODEL_LRU_H

#include <stddef.h>
#include <stdint.h>

// A flag in an lru_use's tag: the use counts as a miss even if the tag is cached.
#define LRU_FORCED_MISS (UINT32_C(1) << 31)

struct lru_use {
	uint32_t tag;  // above 0, and below the limit given to lru_allow_tags
	uint32_t slot; // below the number of entries; the set is this modulo the number of sets
};

// A divisor, prepared so that modulo needs no division. Exact for operands up to 2^20.
struct modulus {
	uint32_t divisor;
	uint64_t inverse;
};

static inline struct modulus modulus_of(uint32_t divisor)
{
	return (struct modulus){divisor, (UINT64_C(1) << 40) / divisor + 1};
}

static inline uint32_t modulo(uint32_t value, struct modulus modulus)
{
	return value - (uint32_t)(value * modulus.inverse >> 40) * modulus.divisor;
}

struct lru {
	uint32_t ways;
	struct modulus sets;

	// With few ways, a set is a row of tags from the most recent to the least.
	uint32_t *rows;

	// With many ways, a set is a journal of uses, in which the last use of each cached tag is
	// marked.
	struct journal *journals;
	uint32_t *journal_tags;
	uint8_t *journal_marks;
	uint32_t *last_use; // by tag: 1 + the position of its marked use, or 0 if not cached
	size_t tags;	    // the length of `last_use`
};

// Makes an empty cache. `ways` must divide `entries`. Returns 0 or -ENOMEM; call lru_finish even
// after a failure.
int lru_init(struct lru *lru, uint32_t entries, uint32_t ways);

// Makes room for all tags less than `below`. Call this before using them. Returns 0 or -ENOMEM.
int lru_allow_tags(struct lru *lru, size_t below);

void lru_finish(struct lru *lru);

// Looks up `count` uses in order, and caches each tag as the most recent of its set. Returns the
// number of misses.
size_t lru_run(struct lru *lru, const struct lru_use *uses, size_t count);

// Frees the entry with the tag of `use`, if there is one.
void lru_drop(struct lru *lru, struct lru_use use);

#endif
