// Decides how many of a process's frames the compressed tier should have, and which codec to use.
//
// Each frame that the tier takes causes more faults, and saves some reads. Following Wilson, Kaplan
// and Smaragdakis (1999), this counts the *depth* in LRU order to which returning pages had sunk.
// It computes what those returns would have cost with each size of tier, and moves towards the
// cheapest size.
//
// Depths are measured on a sample of pages, picked by a hash of `tag`, which is any number that
// identifies a page. Nothing here makes a system call or reads a clock. The caller serializes all
// calls.
#ifndef STORE_SIZING_H
#define STORE_SIZING_H

#include "store/codec.h"

#include <stdint.h>

enum {
	// Sizes and depths are in *steps*. The frames that the process can have make this many.
	SIZING_STEPS = 32,

	SIZING_MAX_STEPS = 24,		  // The program keeps at least a quarter of its frames.
	SIZING_DEPTHS = 4 * SIZING_STEPS, // Depths are told apart up to four times the frames.
	SIZING_SAMPLES = 2048,		  // 16 sampled pages for each of those steps
};

struct sizing {
	// The decision.
	unsigned steps;	  // the size that the tier may have
	enum codec codec; // for pages that the stride codec does not take

	enum codec only_codec; // the user's choice, or CODEC_NONE
	uint64_t frames;       // how many the process can have
	uint64_t tier_frames;  // how many of those the tier has

	// Moving averages.
	float compressing; // the fraction of pages that compress
	float strided;	   // the fraction of those that the stride codec takes
	bool suspended;	   // So few pages compress that no depths are measured.
	struct codec_cost {
		float size; // as a fraction of a page
		float ns;   // to compress a page
	} by_stride;
	struct codec_cost by_lz4; // Figures for zstd are scaled to lz4's, and counted here.

	// Running medians.
	float read_ns;	   // of a read of one page
	float transfer_ns; // of one page in a large write

	// Sampled pages that came back, by depth. The last element counts all that were deeper.
	struct returns {
		float faulted;
		float read_ahead;
	} returns[SIZING_DEPTHS + 1];
	uint64_t returns_seen; // of sampled pages
	uint64_t events;       // evictions and returns of sampled pages

	uint64_t scale;	    // the value of `frames` for which `threshold` was chosen
	uint32_t threshold; // A page is in the sample if its hash is below this.
	unsigned out_count;
	uint32_t out[SIZING_SAMPLES]; // the hashes of evicted pages of the sample, the latest last
};

// Sets up a zeroed `sizing`. `only_codec` is CODEC_LZ4, CODEC_ZSTD, or CODEC_NONE for a free
// choice.
void sizing_init(struct sizing *sizing, enum codec only_codec);

// Records that the process can have `frames` frames, and holds `tier_frames` of them for the tier.
void sizing_frames(struct sizing *sizing, uint64_t frames, uint64_t tier_frames);

// Records that a page has been evicted, to the tier or to disk.
void sizing_left(struct sizing *sizing, uint64_t tag);

// Records that an evicted page is coming back: for a fault if `faulted`, and otherwise ahead of
// one.
void sizing_returned(struct sizing *sizing, uint64_t tag, bool faulted);

// Records that an evicted page has been discarded.
void sizing_forget(struct sizing *sizing, uint64_t tag);

// Records that `codec` took `ns` to compress a page to `size` bytes, or to fail if `size` is 0. The
// result stands for `pages` pages: this one, and those that were skipped before it.
void sizing_compressed(struct sizing *sizing, enum codec codec, size_t size, uint64_t ns,
		       unsigned pages);

// Records that a disk read, or a write if `write`, of `pages` pages took `ns`.
void sizing_timed(struct sizing *sizing, bool write, unsigned pages, uint64_t ns);

// Returns the mean time that a page takes to compress with the chosen codec.
float sizing_compress_ns(const struct sizing *sizing);

// Returns the most pages of RAM that the tier may take now. It is 0 if there should be no tier.
uint64_t sizing_limit(const struct sizing *sizing);

#endif
