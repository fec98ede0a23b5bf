// The iceberg-hashed frame pool and Horizon LRU.
//
// Each page in the pool has a stamp, the time of its last use. When all of a new page's candidate
// frames are in use, the oldest page among them is evicted and its stamp becomes the horizon. Pages
// older than the horizon are ghosts: they keep their frames until another page wants them. The
// other pages are live.
//
// The pool's state is one block of the caller's memory that contains no pointers, so processes may
// share it. There are no locks: a frame changes hands by one compare-and-swap, so any thread may
// call any function at any time, and a caller that dies anywhere leaves the pool usable.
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
	uint64_t reciprocal; // 2^64 / the number of buckets, to divide by multiplying
	uint64_t row_words;  // the distance from one row of frames to the next
	void *owners;
	void *stamps;
	void *depths;
	void *tables;
};

// What was in the frame that a placement chose.
enum mosaic_claim {
	MOSAIC_CLAIM_FREE,     // the frame was empty
	MOSAIC_CLAIM_GHOST,    // the frame's page was a ghost
	MOSAIC_CLAIM_CONFLICT, // all 104 candidates were live, and this one was the oldest
};

struct mosaic_placement {
	enum mosaic_claim claim;
	mosaic_cpfn cpfn;
	mosaic_pfn pfn;
	struct mosaic_page victim; // the page that loses the frame, unless the claim is FREE
	mosaic_stamp victim_stamp;
};

struct mosaic_census {
	uint64_t used; // frames that have a page, ghosts included
	uint64_t ghosts;
};

// Returns how many bytes of memory a pool needs, or 0 if `config` is not valid.
size_t mosaic_pool_bytes(const struct mosaic_pool_config *config);

// Makes an empty pool in `memory`, which must be mosaic_pool_bytes long, zeroed and 64-byte
// aligned. Touches only the start of `memory`, and a lightly loaded pool leaves most of the rest
// untouched. Returns 0, or -EINVAL if `config` is not valid or `memory` is NULL or misaligned.
int mosaic_pool_init(struct mosaic_pool *pool, const struct mosaic_pool_config *config,
		     void *memory);

// Makes `pool` another handle on the pool that mosaic_pool_init made in `memory` with the same
// `config`. Returns 0 or -EINVAL, as mosaic_pool_init does.
int mosaic_pool_attach(struct mosaic_pool *pool, const struct mosaic_pool_config *config,
		       void *memory);

// Returns the number of frames, including those that mosaic_pool_allow withholds.
uint64_t mosaic_pool_frames(const struct mosaic_pool *pool);

// Limits placements to `frames` frames, by withholding the last front frames of every bucket
// evenly. No CPFN changes its meaning. A page in a withheld frame stays there until its owner
// releases the frame. Returns 0, or -EINVAL if `frames` is more than the pool has or less than a
// quarter of that.
int mosaic_pool_allow(struct mosaic_pool *pool, uint64_t frames);

// Returns the number of frames that placements may use.
uint64_t mosaic_pool_allowed(const struct mosaic_pool *pool);

// Returns whether mosaic_pool_allow has excluded frame `pfn` from placements.
bool mosaic_pool_withholds(const struct mosaic_pool *pool, mosaic_pfn pfn);

// Raises the clock and horizon of `pool` to those of `other`, so that pages can move from `other`
// to `pool` and keep their stamps. Also copies the record of the first conflict, if `pool` has
// none.
void mosaic_pool_catch_up(struct mosaic_pool *pool, const struct mosaic_pool *other);

// Reserves `count` consecutive stamps by advancing the clock, and returns the first. None of them
// is below the horizon.
mosaic_stamp mosaic_pool_tick(struct mosaic_pool *pool, uint64_t count);

// Returns the stamp that mosaic_pool_tick would give next.
mosaic_stamp mosaic_pool_now(const struct mosaic_pool *pool);

// Returns the horizon, which starts at 1 and never falls. Pages with a lower stamp are ghosts.
mosaic_stamp mosaic_pool_horizon(const struct mosaic_pool *pool);

// Picks a frame for `page`, which must have none, and changes nothing. The order of preference is:
// a free front frame; the oldest front ghost; a free frame or else the oldest ghost of the backyard
// with the fewest live pages; the oldest of all candidates.
struct mosaic_placement mosaic_pool_choose(const struct mosaic_pool *pool, struct mosaic_page page);

// Gives `page` the frame that mosaic_pool_choose put in `placement`, with the timestamp `stamp`. A
// conflict raises the horizon to the victim's stamp. Returns false if the frame has changed hands
// since the choice. The caller must tell the victim's owner.
bool mosaic_pool_take(struct mosaic_pool *pool, struct mosaic_page page,
		      const struct mosaic_placement *placement, mosaic_stamp stamp);

// Gives `page` a frame, by repeating mosaic_pool_choose and mosaic_pool_take until they succeed.
struct mosaic_placement mosaic_pool_place(struct mosaic_pool *pool, struct mosaic_page page,
					  mosaic_stamp stamp);

// Returns the frame that `cpfn` stands for among the candidates of `page`. `cpfn` must not be
// MOSAIC_CPFN_NONE.
mosaic_pfn mosaic_pool_decode(const struct mosaic_pool *pool, struct mosaic_page page,
			      mosaic_cpfn cpfn);

// Returns the page in frame `pfn`, or a page with ASID 0 if the frame is free.
struct mosaic_page mosaic_pool_owner(const struct mosaic_pool *pool, mosaic_pfn pfn);

// Returns whether `page` holds frame `pfn`.
bool mosaic_pool_holds(const struct mosaic_pool *pool, mosaic_pfn pfn, struct mosaic_page page);

// Returns the stamp of the page in frame `pfn`. The result means nothing for a free frame.
mosaic_stamp mosaic_pool_stamp(const struct mosaic_pool *pool, mosaic_pfn pfn);

// Sets the stamp of the page in frame `pfn`, without checking which page that is.
void mosaic_pool_touch(struct mosaic_pool *pool, mosaic_pfn pfn, mosaic_stamp stamp);

// Frees frame `pfn` if `page` still holds it. Returns whether the frame was freed.
bool mosaic_pool_release(struct mosaic_pool *pool, mosaic_pfn pfn, struct mosaic_page page);

// Frees every frame that address space `asid` holds in the `count` buckets from bucket `first`.
// Returns how many frames were freed.
uint64_t mosaic_pool_release_asid(struct mosaic_pool *pool, mosaic_asid asid, uint32_t first,
				  uint32_t count);

// Counts the used frames and the ghosts, by reading every frame that was ever used.
struct mosaic_census mosaic_pool_census(const struct mosaic_pool *pool);

// Returns the share of the allowed frames, from 0 to 1, that were in use at the first conflict, or
// a negative number if there has been no conflict.
double mosaic_pool_first_conflict(const struct mosaic_pool *pool);

// Estimates the stamp below which `permille` thousandths of the allowed frames lie, from a sample
// of a few hundred frames that `salt` picks. Free frames count as oldest, so the result is 0 if at
// least that share of the pool is free.
mosaic_stamp mosaic_pool_quantile(const struct mosaic_pool *pool, unsigned permille, uint64_t salt);

#ifdef __cplusplus
}
#endif

#endif
