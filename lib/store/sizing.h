// How much of a process's frames the compressed tier should have, and which codec.
//
// Each frame that the tier takes causes more faults, and saves some reads. As Wilson, Kaplan and
// Smaragdakis (1999) do, it counts how deep in LRU order the pages that come back had sunk, prices
// those depths for every size, and moves towards the cheapest. Depths are measured on a sample of
// pages, picked by their tags. It makes no system call and reads no clock.
#ifndef STORE_SIZING_H
#define STORE_SIZING_H

#include "store/codec.h"

#include <stdint.h>

// Sizes and depths are in *steps*, each this part of the frames that the process can have.
enum { SIZING_STEPS = 32, SIZING_MAX_STEPS = 24, SIZING_DEPTHS = 4 * SIZING_STEPS };
enum { SIZING_SAMPLES = 2048 };

struct sizing {
	// The decision.
	unsigned steps;
	enum codec codec; // for pages that the stride codec does not take

	enum codec only_codec;	      // CODEC_NONE to choose
	uint64_t frames, tier_frames; // what the process can have, and how many are the tier's

	// Moving averages: the share of pages that compress, and the share of those that the stride
	// codec takes.
	float compressing, strided;
	bool suspended; // since hardly any compress
	struct codec_cost {
		float size;	    // as a share of a page
		float ns;	    // to compress it
	} by_stride, by_lz4;	    // zstd's pages count as if lz4 had taken them
	float read_ns, transfer_ns; // running medians: one read, and a page of a large write

	// Pages that came back, by depth. The last has all that were deeper.
	struct returns {
		float faulted, read_ahead;
	} returns[SIZING_DEPTHS + 1];
	uint64_t returns_seen, events; // of sampled pages; an event is a return or a leaving

	uint64_t scale;	    // the frames that the sample was chosen for
	uint32_t threshold; // a page is in the sample if its hash is below
	unsigned out_count;
	uint32_t out[SIZING_SAMPLES]; // hashes of sampled pages that are out, the latest last
};

// `sizing` is zeroed.
void sizing_init(struct sizing *sizing, enum codec only_codec);
void sizing_frames(struct sizing *sizing, uint64_t frames, uint64_t tier_frames);

// A page has left the program, has come back, or has been discarded while it was out.
void sizing_left(struct sizing *sizing, uint64_t tag);
void sizing_returned(struct sizing *sizing, uint64_t tag, bool faulted);
void sizing_forget(struct sizing *sizing, uint64_t tag);

// A page was compressed to `size` in `ns`, or with a size of 0 could not be. It stands for so many
// `pages`.
void sizing_compressed(struct sizing *sizing, enum codec codec, size_t size, uint64_t ns,
		       unsigned pages);

// A transfer of so many pages took this long.
void sizing_timed(struct sizing *sizing, bool write, unsigned pages, uint64_t ns);

// The most pages that the tier may take now.
uint64_t sizing_limit(const struct sizing *sizing);

#endif
