// The layout of a pool in memory, and access to its words. Private to lib/core.
//
// A frame is an owner word and a stamp, in two arrays. Each array has 8 rows, and a row has one
// cache line of 8 frames for every bucket; the last row is the backyards. Buckets fill from row 0,
// so a lightly loaded pool uses little of its memory. Even reading shared memory allocates it, so
// each group of buckets records its depth, the number of rows that it has ever used, and code that
// reads many frames stops at that depth.
//
// Another process may have written anything here, so no value is used as an index unchecked.
//
// Ordering. A frame changes hands by a sequentially consistent swap of its owner word, which
// publishes the depth and the stamp that were stored before it. Whatever decides who holds a frame
// is that swap, or a sequentially consistent load of the word. The rest is relaxed, for these
// reasons:
//
// - An owner that a search reads only proposes a frame, and the swap checks it.
// - Stamps, the clock and the horizon only rank pages. A stale one makes an eviction early or late.
// - A stale `withheld` lets a page take a withheld frame, as it could have a moment earlier. Its
//   member finds that page at its next share_follow_begin, which comes after an acquiring load.
#ifndef MOSAIC_CORE_FRAMES_H
#define MOSAIC_CORE_FRAMES_H

#include <mosaic/pool.h>
#include <stdatomic.h>

enum {
	CACHE_LINE_BYTES = 64,
	ROW_FRAMES = 8,
	ROWS = MOSAIC_BUCKET_FRAMES / ROW_FRAMES,
	FRONT_ROWS = MOSAIC_FRONT_FRAMES / ROW_FRAMES,
	GROUP_BUCKETS = MOSAIC_PAGE_BYTES / CACHE_LINE_BYTES, // a group's part of a row is one page
	// The most frames that mosaic_pool_allow withholds from one bucket.
	MAX_WITHHELD = MOSAIC_BUCKET_FRAMES - MOSAIC_BUCKET_FRAMES / MOSAIC_MAX_SHRINK,
	KEY_BITS = MOSAIC_ASID_BITS + MOSAIC_VPN_BITS,
};

_Static_assert((int)MOSAIC_BACK_FRAMES == ROW_FRAMES, "a backyard is one row");

struct mosaic_pool_state {
	// Every placement reads the horizon, so the often-written clock gets its own cache line.
	_Alignas(CACHE_LINE_BYTES) _Atomic mosaic_stamp clock;
	_Alignas(CACHE_LINE_BYTES) _Atomic mosaic_stamp horizon;
	// High half: the frames in use at the first conflict. Low half: the frames then allowed. 0
	// until there is a conflict.
	_Atomic uint64_t first_conflict;
	// High half: the frames withheld from every bucket. Low half: how many buckets, from bucket
	// 0 on, have one more withheld.
	_Atomic uint64_t withheld;
};

static inline uint64_t low_bits(uint64_t word, unsigned bits)
{
	return word & ((UINT64_C(1) << bits) - 1);
}

// Packs `page` into one word, its key, which is hashed and is stored as a frame's owner. No page
// has key 0, which marks a free frame.
static inline uint64_t key_of(struct mosaic_page page)
{
	return low_bits(page.asid, MOSAIC_ASID_BITS) << MOSAIC_VPN_BITS |
	       low_bits(page.vpn, MOSAIC_VPN_BITS);
}

// Unpacks a key that key_of made.
static inline struct mosaic_page page_of(uint64_t key)
{
	return (struct mosaic_page){(mosaic_asid)low_bits(key >> MOSAIC_VPN_BITS, MOSAIC_ASID_BITS),
				    low_bits(key, MOSAIC_VPN_BITS)};
}

static inline uint64_t load_relaxed(const _Atomic uint64_t *word)
{
	return atomic_load_explicit(word, memory_order_relaxed);
}

// Atomically raises `*word` to `value`, unless `*word` is already as high.
static inline void store_max(_Atomic uint64_t *word, uint64_t value)
{
	uint64_t seen = *word;
	while (seen < value && !atomic_compare_exchange_weak(word, &seen, value))
		continue;
}

// Returns how many front frames of `bucket`, from offset 0 on, placements may use.
static inline unsigned front_allowed(const struct mosaic_pool *pool, uint32_t bucket)
{
	uint64_t word = load_relaxed(&pool->state->withheld);
	uint64_t withheld = (word >> 32) + (bucket < (uint32_t)word);
	return MOSAIC_FRONT_FRAMES - (unsigned)(withheld < MAX_WITHHELD ? withheld : MAX_WITHHELD);
}

// Returns the ROW_FRAMES owner words that `bucket` has in `row`.
static inline _Atomic uint64_t *row_owners(const struct mosaic_pool *pool, uint32_t bucket,
					   unsigned row)
{
	return (_Atomic uint64_t *)pool->owners + row * pool->row_words +
	       (size_t)bucket * ROW_FRAMES;
}

// Returns the ROW_FRAMES stamps that `bucket` has in `row`.
static inline _Atomic mosaic_stamp *row_stamps(const struct mosaic_pool *pool, uint32_t bucket,
					       unsigned row)
{
	return (_Atomic mosaic_stamp *)pool->stamps + row * pool->row_words +
	       (size_t)bucket * ROW_FRAMES;
}

static inline unsigned frame_row(mosaic_pfn pfn)
{
	return pfn / ROW_FRAMES % ROWS;
}

static inline _Atomic uint64_t *frame_owner(const struct mosaic_pool *pool, mosaic_pfn pfn)
{
	return row_owners(pool, pfn / MOSAIC_BUCKET_FRAMES, frame_row(pfn)) + pfn % ROW_FRAMES;
}

static inline _Atomic mosaic_stamp *frame_stamp(const struct mosaic_pool *pool, mosaic_pfn pfn)
{
	return row_stamps(pool, pfn / MOSAIC_BUCKET_FRAMES, frame_row(pfn)) + pfn % ROW_FRAMES;
}

// Returns the byte that stores the depth of the group that contains `bucket`.
static inline _Atomic uint8_t *group_depth(const struct mosaic_pool *pool, uint32_t bucket)
{
	return (_Atomic uint8_t *)pool->depths + bucket / GROUP_BUCKETS;
}

// Returns how many rows of `bucket` may have been used. Every frame of the later rows is free.
static inline unsigned bucket_depth(const struct mosaic_pool *pool, uint32_t bucket)
{
	unsigned depth = *group_depth(pool, bucket);
	return depth < ROWS ? depth : ROWS;
}

#endif
