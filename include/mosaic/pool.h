// The iceberg-hashed frame pool and Horizon LRU.
//
// The pool's state is one block of caller's memory that holds no pointers, so processes may share
// it. There are no locks: a frame changes hands by one compare-and-swap, so any thread may call
// any function at any time, and a caller that dies anywhere leaves the pool usable.
#ifndef MOSAIC_POOL_H
#define MOSAIC_POOL_H

#include <mosaic/types.h>
#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
	MOSAIC_MIN_BUCKETS = MOSAIC_BACK_CHOICES,
	MOSAIC_MAX_BUCKETS = 1 << 25,
	MOSAIC_MAX_SHRINK = 4,	 // mosaic_pool_allow leaves at least one frame in this many
	MOSAIC_STAMP_OLDEST = 0, // below every horizon: a page with this stamp is a ghost
};

enum mosaic_hash {
	MOSAIC_HASH_STRIPED,	// xxHash; neighbouring pages go to neighbouring front yards
	MOSAIC_HASH_XXHASH,	// xxHash of each page, as in the paper's Linux prototype
	MOSAIC_HASH_TABULATION, // tabulation with probing, as in the paper's circuit
};

struct mosaic_pool_config {
	uint32_t buckets;
	enum mosaic_hash hash;
	uint64_t seed;
};

// One caller's handle on a pool. The fields are private.
struct mosaic_pool {
	struct mosaic_pool_config config;
	struct mosaic_pool_state *state;
	uint64_t reciprocal; // of the number of buckets
	uint64_t row_words;  // from one row of frames to the next
	void *owners, *stamps, *depths, *tables;
};

enum mosaic_claim {
	MOSAIC_CLAIM_FREE,     // the frame was empty
	MOSAIC_CLAIM_GHOST,    // it held a ghost
	MOSAIC_CLAIM_CONFLICT, // all 104 candidates were live; this was the oldest
};

struct mosaic_placement {
	enum mosaic_claim claim;
	mosaic_cpfn cpfn;
	mosaic_pfn pfn;
	struct mosaic_page victim; // who loses the frame, unless the claim is FREE
	mosaic_stamp victim_stamp;
};

struct mosaic_census {
	uint64_t used; // frames that hold a page, ghosts included
	uint64_t ghosts;
};

// The size of the state for a configuration; 0 for a bad one.
size_t mosaic_pool_bytes(const struct mosaic_pool_config *config);

// Makes an empty pool in `memory`, which is zeroed and 64-byte aligned. It touches only the start,
// and a lightly loaded pool stays mostly untouched. Returns 0, or -EINVAL for a bad configuration.
int mosaic_pool_init(struct mosaic_pool *pool, const struct mosaic_pool_config *config,
		     void *memory);

// Makes another handle on a pool that mosaic_pool_init made with the same configuration.
int mosaic_pool_attach(struct mosaic_pool *pool, const struct mosaic_pool_config *config,
		       void *memory);

uint64_t mosaic_pool_frames(const struct mosaic_pool *pool);

// Lets placements use only `frames` of the frames, by withholding the last front frames of every
// bucket alike. No CPFN changes its meaning. A page in a withheld frame stays there until its owner
// releases it. Returns 0, or -EINVAL for more than all frames or less than a quarter of them.
int mosaic_pool_allow(struct mosaic_pool *pool, uint64_t frames);
uint64_t mosaic_pool_allowed(const struct mosaic_pool *pool);
bool mosaic_pool_withholds(const struct mosaic_pool *pool, mosaic_pfn pfn);

// Brings a pool's clock and horizon up to another's, so that pages can move to it with their
// stamps.
void mosaic_pool_catch_up(struct mosaic_pool *pool, const struct mosaic_pool *other);

// Advances the clock by `count` and returns the first of that many fresh stamps, all live.
mosaic_stamp mosaic_pool_tick(struct mosaic_pool *pool, uint64_t count);
mosaic_stamp mosaic_pool_now(const struct mosaic_pool *pool);

// Pages with a stamp below the horizon are ghosts. It starts at 1 and never falls.
mosaic_stamp mosaic_pool_horizon(const struct mosaic_pool *pool);

// Picks a frame for a page that has none, and changes nothing. In order: a free front frame; the
// oldest front ghost; a free frame or else the oldest ghost of the backyard with the fewest live
// pages; the oldest of all candidates.
struct mosaic_placement mosaic_pool_choose(const struct mosaic_pool *pool, struct mosaic_page page);

// Takes the chosen frame; a conflict raises the horizon to the victim's stamp. Returns false if the
// frame changed hands since the choice. Telling the victim is the caller's job.
bool mosaic_pool_take(struct mosaic_pool *pool, struct mosaic_page page,
		      const struct mosaic_placement *placement, mosaic_stamp stamp);

// Chooses and takes until it succeeds.
struct mosaic_placement mosaic_pool_place(struct mosaic_pool *pool, struct mosaic_page page,
					  mosaic_stamp stamp);

// The frame that a page's CPFN stands for. The CPFN must not be MOSAIC_CPFN_NONE.
mosaic_pfn mosaic_pool_decode(const struct mosaic_pool *pool, struct mosaic_page page,
			      mosaic_cpfn cpfn);

// The page in a frame; its ASID is 0 if the frame is free.
struct mosaic_page mosaic_pool_owner(const struct mosaic_pool *pool, mosaic_pfn pfn);
bool mosaic_pool_holds(const struct mosaic_pool *pool, mosaic_pfn pfn, struct mosaic_page page);

mosaic_stamp mosaic_pool_stamp(const struct mosaic_pool *pool, mosaic_pfn pfn);
void mosaic_pool_touch(struct mosaic_pool *pool, mosaic_pfn pfn, mosaic_stamp stamp);

// Frees a frame if the page still holds it, and says whether it did.
bool mosaic_pool_release(struct mosaic_pool *pool, mosaic_pfn pfn, struct mosaic_page page);

// Frees every frame of an address space in `count` buckets from `first`. Returns how many.
uint64_t mosaic_pool_release_asid(struct mosaic_pool *pool, mosaic_asid asid, uint32_t first,
				  uint32_t count);

// Counts by reading every frame that was ever used.
struct mosaic_census mosaic_pool_census(const struct mosaic_pool *pool);

// The share of allowed frames in use at the first conflict, from 0 to 1; negative before one.
double mosaic_pool_first_conflict(const struct mosaic_pool *pool);

// Estimates, from a few hundred frames picked by `salt`, the stamp that `permille` thousandths of
// allowed frames are below. Free frames count as oldest, so a pool with that much room gives 0.
mosaic_stamp mosaic_pool_quantile(const struct mosaic_pool *pool, unsigned permille, uint64_t salt);

#ifdef __cplusplus
}
#endif

#endif
