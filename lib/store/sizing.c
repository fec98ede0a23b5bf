#include "store/sizing.h"

#include "space/span.h"

#include <string.h>

enum {
	// The size until pages come back. It is large because room that the tier does not use costs
	// nothing, and a page that has gone to disk costs a read.
	FIRST_STEPS = 20,

	HEADROOM_STEPS = 2, // added to the cheapest size, for a heap that is still growing

	// The least tier is as large as one batch of writes. A process with fewer than four times
	// that many frames has no tier.
	MIN_LIMIT_PAGES = 64,
	MIN_FRAMES = 4 * MIN_LIMIT_PAGES,

	SAMPLES_PER_STEP = SIZING_SAMPLES / SIZING_DEPTHS,

	// Pricing every size takes thousands of operations, so it is done once in this many events.
	EVENTS_PER_REVIEW = 64,

	// The counts of returns are halved this often, so that the size follows a change of phase.
	RETURNS_PER_HALVING = 512,

	// The time of a smaller write says more of the request's cost than of the transfer's.
	LARGE_WRITE_PAGES = 16,

	// A codec's time is averaged over about this many pages. One timing counts for at most
	// MAX_TIMES_THE_MEAN times the mean, because the handler may have been preempted.
	PAGES_PER_TIMING = 1024,
	MAX_TIMES_THE_MEAN = 16,

	// No one result moves an average by more than a quarter of the way.
	MIN_RESULTS_PER_AVERAGE = 4,
};

// What a fault costs, and what moving a page out and back costs. Only their proportions to the
// other costs matter.
static const float fault_ns = 20000, move_ns = 5000;

// A codec's cost depends on the processor and on the data, so it is measured, starting from these.
static const struct codec_cost first_by_stride = {0.25F, 1500}, first_by_lz4 = {0.5F, 6000};
// Decompressing adds about a third to the time of compressing.
static const float round_trip = 4.0F / 3;

// Each codec's size and time, as multiples of those in `by_lz4` or `by_stride`.
static const struct codec_cost relative[] = {
	[CODEC_LZ4] = {1, 1},
	[CODEC_ZSTD] = {0.65F, 3.25F},
	[CODEC_STRIDE] = {1, 1},
};

// A disk is never taken to be faster than this: it is shared, it wears, and a cloud volume that is
// fast in a burst is throttled later.
static const float min_read_ns = 100000, min_transfer_ns = 6000;

// Measuring is suspended below this fraction of pages that compress, and resumes at twice the
// fraction.
static const float min_compressing = 0.05F;

// With neighbours read together, a page that is read ahead pays this part of a request.
static const float request_share = 1.0F / 16;

// Keeps the divisor from being 0 when no page compresses.
static const float min_compressed_fraction = 0.01F;

// A running median moves 3% towards each timing, so that an outlier counts no more than any other.
static const float median_up = 1.03F, median_down = 0.97F;

static float at_least(float value, float least)
{
	return value > least ? value : least;
}

static float at_most(float value, float most)
{
	return value < most ? value : most;
}

void sizing_init(struct sizing *sizing, enum codec only_codec)
{
	sizing->steps = FIRST_STEPS;
	sizing->only_codec = only_codec;
	sizing->codec = only_codec ? only_codec : CODEC_LZ4;
	sizing->compressing = 1;
	sizing->by_stride = first_by_stride;
	sizing->by_lz4 = first_by_lz4;
	sizing->read_ns = min_read_ns;
	sizing->transfer_ns = min_transfer_ns;
}

// The sampling rate changes only when `frames` has halved or doubled.
void sizing_frames(struct sizing *sizing, uint64_t frames, uint64_t tier_frames)
{
	sizing->frames = frames;
	sizing->tier_frames = tier_frames;
	if (frames >= sizing->scale / 2 && frames <= sizing->scale * 2)
		return;
	sizing->scale = frames;
	sizing->threshold = (uint32_t)smaller(
		((uint64_t)SAMPLES_PER_STEP * SIZING_STEPS << 32) / larger(frames, 1), UINT32_MAX);
	unsigned kept = 0;
	for (unsigned i = 0; i < sizing->out_count; i++) {
		if (sizing->out[i] < sizing->threshold)
			sizing->out[kept++] = sizing->out[i];
	}
	sizing->out_count = kept;
}

static float steps_of(const struct sizing *sizing, float pages)
{
	return pages * SIZING_STEPS / (float)larger(sizing->frames, 1);
}

static float steps_of_samples(const struct sizing *sizing, unsigned samples)
{
	return steps_of(sizing, (float)samples * 0x1p32F / (float)sizing->threshold);
}

// Returns the depth at which pages are evicted, in steps.
static float eviction_depth(const struct sizing *sizing)
{
	return at_least(SIZING_STEPS - steps_of(sizing, (float)sizing->tier_frames), 0);
}

// Estimates the returns for each step above the eviction depth, where no use of a page shows. Those
// pages are taken to be as busy as the ones just below that depth, and at least as busy as the
// average evicted page.
static struct returns estimate_unseen(const struct sizing *sizing)
{
	struct returns all = {0};
	unsigned first = (unsigned)eviction_depth(sizing);
	for (unsigned depth = first; depth <= SIZING_DEPTHS; depth++) {
		all.faulted += sizing->returns[depth].faulted;
		all.read_ahead += sizing->returns[depth].read_ahead;
	}
	float spread = at_least(steps_of_samples(sizing, sizing->out_count), 1);
	const struct returns *near = &sizing->returns[first];
	return (struct returns){
		at_least((near[0].faulted + near[1].faulted) / 2, all.faulted / spread),
		at_least((near[0].read_ahead + near[1].read_ahead) / 2, all.read_ahead / spread),
	};
}

// Returns the time that `returns` take if each costs `each_ns`, and a disk request costs `read_ns`.
static float price(struct returns returns, float each_ns, float read_ns)
{
	return returns.faulted * (each_ns + fault_ns + read_ns) +
	       returns.read_ahead * (each_ns + read_ns * request_share);
}

// Returns the mean cost of a page that compresses, if `codec` takes what the stride codec does not.
static struct codec_cost cost_with(const struct sizing *sizing, enum codec codec)
{
	float strided = sizing->strided, rest = 1 - strided;
	return (struct codec_cost){
		strided * sizing->by_stride.size +
			rest * sizing->by_lz4.size * relative[codec].size,
		strided * sizing->by_stride.ns + rest * sizing->by_lz4.ns * relative[codec].ns,
	};
}

// Returns what the recorded returns would have cost with a tier of `steps`. Such a tier has the
// pages between the depths `top` and `bottom`.
static float cost(const struct sizing *sizing, struct returns unseen, unsigned steps,
		  enum codec codec)
{
	float read_ns = at_least(sizing->read_ns, min_read_ns);
	float transfer_ns = 2 * at_least(sizing->transfer_ns, min_transfer_ns);
	struct codec_cost page = cost_with(sizing, codec);
	float share = steps ? sizing->compressing : 0, size = page.size;
	float codec_ns = move_ns + round_trip * page.ns;
	unsigned top = SIZING_STEPS - steps, first_seen = (unsigned)eviction_depth(sizing);
	float bottom = (float)top + (float)steps / at_least(size * share, min_compressed_fraction);

	float total = 0;
	for (unsigned depth = top; depth <= SIZING_DEPTHS; depth++) {
		struct returns returns = sizing->returns[depth];
		if (depth < first_seen)
			returns = (struct returns){at_least(returns.faulted, unseen.faulted),
						   at_least(returns.read_ahead, unseen.read_ahead)};
		bool in_tier = depth < SIZING_DEPTHS && (float)depth + 0.5F < bottom;
		total += (1 - share) * price(returns, move_ns + transfer_ns, read_ns) +
			 share * (in_tier ? price(returns, codec_ns, 0)
					  : price(returns, codec_ns + size * transfer_ns, read_ns));
	}
	return total;
}

// Changes the size by one step. Otherwise a burst of shallow returns would send the whole tier to
// disk, just before the program's next phase reads it. Room that the tier does not use is given up
// at once.
static void move_towards(struct sizing *sizing, unsigned wanted)
{
	unsigned held =
		(unsigned)smaller(SIZING_STEPS - (unsigned)eviction_depth(sizing), sizing->steps);
	if (wanted > sizing->steps)
		sizing->steps++;
	else
		sizing->steps = wanted < held ? held - 1 : wanted;
}

// Counts an event and, now and then, moves towards the cheapest size and codec. Until some pages
// have come back there is nothing to go by.
static void review(struct sizing *sizing)
{
	if (++sizing->events % EVENTS_PER_REVIEW || sizing->returns_seen < EVENTS_PER_REVIEW / 2)
		return;
	struct returns unseen = estimate_unseen(sizing);
	float best = cost(sizing, unseen, 0, CODEC_LZ4);
	unsigned best_steps = 0;
	for (enum codec codec = CODEC_LZ4; codec <= CODEC_ZSTD; codec++) {
		if (sizing->only_codec && codec != sizing->only_codec)
			continue;
		for (unsigned steps = 1; steps <= SIZING_MAX_STEPS; steps++) {
			float total = cost(sizing, unseen, steps, codec);
			if (total < best) {
				best = total;
				best_steps = steps;
				sizing->codec = codec;
			}
		}
	}
	if (best_steps)
		best_steps = (unsigned)smaller(best_steps + HEADROOM_STEPS, SIZING_MAX_STEPS);
	move_towards(sizing, best_steps);
}

// The multiplications of SplitMix64.
static uint32_t hash_of(uint64_t tag)
{
	tag = (tag ^ tag >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	tag = (tag ^ tag >> 27) * UINT64_C(0x94d049bb133111eb);
	return (uint32_t)(tag >> 32);
}

// Removes a page from `out`. Returns how many of the pages there were evicted after it, or -1 if it
// was not there.
static int take_out(struct sizing *sizing, uint32_t hash)
{
	for (unsigned later = 0; later < sizing->out_count; later++) {
		uint32_t *at = &sizing->out[sizing->out_count - 1 - later];
		if (*at == hash) {
			memmove(at, at + 1, later * sizeof *at);
			sizing->out_count--;
			return (int)later;
		}
	}
	return -1;
}

void sizing_left(struct sizing *sizing, uint64_t tag)
{
	uint32_t hash = hash_of(tag);
	if (hash >= sizing->threshold || sizing->suspended)
		return;
	if (sizing->out_count == SIZING_SAMPLES)
		take_out(sizing, sizing->out[0]);
	sizing->out[sizing->out_count++] = hash;
	review(sizing);
}

void sizing_forget(struct sizing *sizing, uint64_t tag)
{
	uint32_t hash = hash_of(tag);
	if (hash < sizing->threshold)
		take_out(sizing, hash);
}

void sizing_returned(struct sizing *sizing, uint64_t tag, bool faulted)
{
	uint32_t hash = hash_of(tag);
	if (hash >= sizing->threshold || sizing->suspended)
		return;
	int later = take_out(sizing, hash);
	float depth = later < 0
			      ? SIZING_DEPTHS
			      : eviction_depth(sizing) + steps_of_samples(sizing, (unsigned)later);
	struct returns *returns = &sizing->returns[smaller((uint64_t)depth, SIZING_DEPTHS)];
	*(faulted ? &returns->faulted : &returns->read_ahead) += 1;

	review(sizing);
	if (++sizing->returns_seen % RETURNS_PER_HALVING)
		return;
	for (unsigned i = 0; i <= SIZING_DEPTHS; i++) {
		sizing->returns[i].faulted /= 2;
		sizing->returns[i].read_ahead /= 2;
	}
}

// Either change forgets the recorded returns, because they are of other data.
static void suspend_or_resume(struct sizing *sizing)
{
	bool suspended = sizing->compressing < min_compressing * (sizing->suspended ? 2.0F : 1.0F);
	if (suspended == sizing->suspended)
		return;
	sizing->suspended = suspended;
	sizing->steps = suspended ? 1 : FIRST_STEPS;
	sizing->returns_seen = sizing->out_count = 0;
	memset(sizing->returns, 0, sizeof sizing->returns);
}

// The averages are over about as many pages as there are frames, so that a stretch of unusual pages
// does not swing them.
void sizing_compressed(struct sizing *sizing, enum codec codec, size_t size, uint64_t ns,
		       unsigned pages)
{
	float weight = (float)pages /
		       (float)larger(sizing->frames / 2, MIN_RESULTS_PER_AVERAGE * (uint64_t)pages);
	sizing->compressing += weight * ((float)(size > 0) - sizing->compressing);
	if (size) {
		sizing->strided += weight * ((float)(codec == CODEC_STRIDE) - sizing->strided);
		struct codec_cost *mean =
			codec == CODEC_STRIDE ? &sizing->by_stride : &sizing->by_lz4;
		mean->size += weight * ((float)size / PAGE / relative[codec].size - mean->size);
		float time = at_most((float)ns / relative[codec].ns, MAX_TIMES_THE_MEAN * mean->ns);
		mean->ns += (time - mean->ns) / PAGES_PER_TIMING;
	}
	suspend_or_resume(sizing);
}

void sizing_timed(struct sizing *sizing, bool write, unsigned pages, uint64_t ns)
{
	if (write ? pages < LARGE_WRITE_PAGES : pages > 1)
		return;
	float *median = write ? &sizing->transfer_ns : &sizing->read_ns;
	*median *= (float)ns > *median * (float)pages ? median_up : median_down;
}

float sizing_compress_ns(const struct sizing *sizing)
{
	return cost_with(sizing, sizing->codec).ns;
}

uint64_t sizing_limit(const struct sizing *sizing)
{
	uint64_t pages = sizing->frames * sizing->steps / SIZING_STEPS;
	if (!sizing->steps || sizing->frames < MIN_FRAMES)
		return 0;
	return larger(pages, MIN_LIMIT_PAGES);
}
