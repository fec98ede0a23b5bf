// How a pool lies in memory.
//
// A frame is an owner word and a stamp, in two arrays. Each array has 8 rows, and a row has one
// cache line of 8 frames for every bucket; the last row is the backyards. Buckets fill from row 0,
// so a lightly loaded pool uses little of its memory. Even reading shared memory allocates it, so
// each group of buckets records its depth, the number of rows it ever used, and surveys stop there.
//
// Another process may have written anything here: no value is used as an index unchecked.
#ifndef MOSAIC_CORE_FRAMES_H
#define MOSAIC_CORE_FRAMES_H

#include <mosaic/pool.h>
#include <stdatomic.h>

enum {
	CACHE_LINE_BYTES = 64,
	ROW_FRAMES = 8,
	ROWS = MOSAIC_BUCKET_FRAMES / ROW_FRAMES,
	FRONT_ROWS = MOSAIC_FRONT_FRAMES / ROW_FRAMES,
	GROUP_BUCKETS = MOSAIC_PAGE_BYTES / CACHE_LINE_BYTES,
	MAX_WITHHELD = MOSAIC_BUCKET_FRAMES - MOSAIC_BUCKET_FRAMES / MOSAIC_MAX_SHRINK,
	KEY_BITS = MOSAIC_ASID_BITS + MOSAIC_VPN_BITS,
};

_Static_assert((int)MOSAIC_BACK_FRAMES == ROW_FRAMES, "a backyard is one row");

struct mosaic_pool_state {
	// Every placement reads the horizon; it must not share a line with the busy clock.
	_Alignas(CACHE_LINE_BYTES) _Atomic mosaic_stamp clock;
	_Alignas(CACHE_LINE_BYTES) _Atomic mosaic_stamp horizon;
	_Atomic uint64_t first_conflict; // frames then in use, above those allowed; 0 before one
	_Atomic uint64_t withheld; // frames of every bucket, above how many buckets lack one more
};

static inline uint64_t low_bits(uint64_t word, unsigned bits)
{
	return word & ((UINT64_C(1) << bits) - 1);
}

// A page as one word: what is hashed, and what a frame's owner word holds. No page has key 0.
static inline uint64_t key_of(struct mosaic_page page)
{
	return low_bits(page.asid, MOSAIC_ASID_BITS) << MOSAIC_VPN_BITS |
	       low_bits(page.vpn, MOSAIC_VPN_BITS);
}

static inline struct mosaic_page page_of(uint64_t key)
{
	return (struct mosaic_page){(mosaic_asid)low_bits(key >> MOSAIC_VPN_BITS, MOSAIC_ASID_BITS),
				    low_bits(key, MOSAIC_VPN_BITS)};
}

static inline uint64_t load_relaxed(const _Atomic uint64_t *word)
{
	return atomic_load_explicit(word, memory_order_relaxed);
}

static inline void store_max(_Atomic uint64_t *word, uint64_t value)
{
	uint64_t seen = *word;
	while (seen < value && !atomic_compare_exchange_weak(word, &seen, value))
		continue;
}

// How many of a bucket's front frames may be taken.
static inline unsigned front_allowed(const struct mosaic_pool *pool, uint32_t bucket)
{
	uint64_t word = load_relaxed(&pool->state->withheld);
	uint64_t withheld = (word >> 32) + (bucket < (uint32_t)word);
	return MOSAIC_FRONT_FRAMES - (unsigned)(withheld < MAX_WITHHELD ? withheld : MAX_WITHHELD);
}

static inline _Atomic uint64_t *row_owners(const struct mosaic_pool *pool, uint32_t bucket,
					   unsigned row)
{
	return (_Atomic uint64_t *)pool->owners + row * pool->row_words +
	       (size_t)bucket * ROW_FRAMES;
}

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

static inline _Atomic uint8_t *group_depth(const struct mosaic_pool *pool, uint32_t bucket)
{
	return (_Atomic uint8_t *)pool->depths + bucket / GROUP_BUCKETS;
}

// No frame of the bucket in this row or a later one was ever used.
static inline unsigned bucket_depth(const struct mosaic_pool *pool, uint32_t bucket)
{
	unsigned depth = *group_depth(pool, bucket);
	return depth < ROWS ? depth : ROWS;
}

#endif
