// Operations on many frames at once: releasing an address space, the census, and quantiles of the
// stamps. None of them reads a row that was never used.
#include "core/hash.h"

enum {
	// A quantile's standard error is then at most 0.5 / sqrt(512), or 2.2% of the pool.
	QUANTILE_SAMPLES = 512,
	PERMILLE = 1000,
};

// The loads are relaxed: the caller has seen that the process is dead, which orders its last swap.
static uint64_t release_row(_Atomic uint64_t *owners, mosaic_asid asid)
{
	uint64_t released = 0;
	for (unsigned slot = 0; slot < ROW_FRAMES; slot++) {
		uint64_t key = load_relaxed(&owners[slot]);
		if (key && page_of(key).asid == asid)
			released += atomic_compare_exchange_strong(&owners[slot], &key, 0);
	}
	return released;
}

uint64_t mosaic_pool_release_asid(struct mosaic_pool *pool, mosaic_asid asid, uint32_t first,
				  uint32_t count)
{
	uint64_t released = 0;
	for (uint32_t bucket = first; bucket < pool->config.buckets && bucket - first < count;
	     bucket++) {
		for (unsigned row = 0, depth = bucket_depth(pool, bucket); row < depth; row++)
			released += release_row(row_owners(pool, bucket, row), asid);
	}
	return released;
}

static void count_row(const struct mosaic_pool *pool, uint32_t bucket, unsigned row,
		      mosaic_stamp horizon, struct mosaic_census *census)
{
	const _Atomic uint64_t *owners = row_owners(pool, bucket, row);
	const _Atomic mosaic_stamp *stamps = row_stamps(pool, bucket, row);
	for (unsigned slot = 0; slot < ROW_FRAMES; slot++) {
		if (load_relaxed(&owners[slot])) {
			census->used++;
			census->ghosts += load_relaxed(&stamps[slot]) < horizon;
		}
	}
}

struct mosaic_census mosaic_pool_census(const struct mosaic_pool *pool)
{
	struct mosaic_census census = {0};
	mosaic_stamp horizon = mosaic_pool_horizon(pool);
	for (uint32_t bucket = 0; bucket < pool->config.buckets;) {
		unsigned depth = bucket_depth(pool, bucket);
		for (unsigned row = 0; row < depth; row++)
			count_row(pool, bucket, row, horizon, &census);
		bucket = depth ? bucket + 1 : (bucket / GROUP_BUCKETS + 1) * GROUP_BUCKETS;
	}
	return census;
}

double mosaic_pool_first_conflict(const struct mosaic_pool *pool)
{
	uint64_t word = pool->state->first_conflict, used = word >> 32, frames = (uint32_t)word;
	if (!used)
		return -1;
	return used < frames ? (double)used / (double)frames : 1;
}

// Returns the stamp that sorting would put at index `rank`, by Hoare's selection. Reorders
// `stamps`.
static mosaic_stamp select_rank(mosaic_stamp *stamps, int count, int rank)
{
	for (int low = 0, high = count - 1; low < high;) {
		mosaic_stamp pivot = stamps[rank];
		int left = low, right = high;
		while (left <= right) {
			while (stamps[left] < pivot)
				left++;
			while (stamps[right] > pivot)
				right--;
			if (left <= right) {
				mosaic_stamp swapped = stamps[left];
				stamps[left++] = stamps[right];
				stamps[right--] = swapped;
			}
		}
		if (right < rank)
			low = left;
		if (rank < left)
			high = right;
	}
	return stamps[rank];
}

mosaic_stamp mosaic_pool_quantile(const struct mosaic_pool *pool, unsigned permille, uint64_t salt)
{
	mosaic_stamp stamps[QUANTILE_SAMPLES];
	for (unsigned sample = 0; sample < QUANTILE_SAMPLES; sample++) {
		// Every offset is sampled equally often, since low offsets fill first.
		uint32_t bucket = hash_scale(xxh_word(sample, salt), pool->config.buckets);
		unsigned front = front_allowed(pool, bucket);
		unsigned offset = sample % (front + MOSAIC_BACK_FRAMES);
		mosaic_pfn pfn = bucket * MOSAIC_BUCKET_FRAMES +
				 (offset < front ? offset : MOSAIC_FRONT_FRAMES + offset - front);
		bool used = frame_row(pfn) < bucket_depth(pool, bucket) &&
			    load_relaxed(frame_owner(pool, pfn));
		stamps[sample] = used ? load_relaxed(frame_stamp(pool, pfn)) : MOSAIC_STAMP_OLDEST;
	}
	unsigned rank =
		permille < PERMILLE ? permille * QUANTILE_SAMPLES / PERMILLE : QUANTILE_SAMPLES - 1;
	return select_rank(stamps, QUANTILE_SAMPLES, (int)rank);
}
