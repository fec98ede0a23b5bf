// The tier's size, as chosen in an exact LRU whose frames follow the choice.
#include "space/span.h"
#include "store/sizing.h"
#include "support/support.h"

enum { FRAMES = 4096, PAGES = 16 * FRAMES, VISITS = 400000 };

TestSuite(sizing, .timeout = 120);

static struct sizing sizing;

// Entry PAGES is the head of the ring of pages in frames.
static struct link {
	uint32_t older, newer;
	enum { UNTOUCHED, IN_FRAME, OUT } where;
} ring[PAGES + 1] = {[PAGES] = {PAGES, PAGES}};
static uint64_t in_frames, out, lz4_ns = 6000;
static bool strided;

static void unlink_page(uint32_t page)
{
	ring[ring[page].older].newer = ring[page].newer;
	ring[ring[page].newer].older = ring[page].older;
	in_frames--;
}

// `size` is what each page compresses to, or 0.
static void visit(uint32_t page, size_t size)
{
	if (ring[page].where == IN_FRAME) {
		unlink_page(page);
	} else if (ring[page].where == OUT) {
		sizing_returned(&sizing, page, true);
		out--;
	}
	ring[page] = (struct link){ring[PAGES].older, PAGES, IN_FRAME};
	ring[PAGES].older = ring[ring[page].older].newer = page;
	in_frames++;

	uint64_t tier = smaller(out * size / PAGE, sizing_limit(&sizing));
	sizing_frames(&sizing, FRAMES, tier);
	for (; in_frames + tier > FRAMES; out++) {
		uint32_t oldest = ring[PAGES].newer;
		unlink_page(oldest);
		ring[oldest].where = OUT;
		enum codec codec = strided ? CODEC_STRIDE : sizing.codec;
		bool is_zstd = codec == CODEC_ZSTD;
		sizing_compressed(&sizing, codec, is_zstd ? size * 2 / 3 : size,
				  is_zstd ? 3 * lz4_ns : lz4_ns, 1);
		sizing_left(&sizing, oldest);
	}
}

// Returns the mean number of steps, once it has had time to learn.
static double run(uint32_t (*pattern)(uint32_t visit), size_t size)
{
	double sum = 0;
	srand48(1);
	for (uint32_t i = 0; i < VISITS; i++) {
		visit(pattern(i), size);
		sum += i >= VISITS / 2 ? sizing.steps : 0;
	}
	return 2 * sum / VISITS;
}

static uint32_t twice_the_frames(uint32_t visit)
{
	(void)visit;
	return lrand48() % (2L * FRAMES);
}

// A hot set that only just fits, and a trickle of pages from far away.
static uint32_t hot_and_cold(uint32_t visit)
{
	return visit % 64 ? lrand48() % (FRAMES * 7 / 8) : FRAMES + visit / 64 % (PAGES - FRAMES);
}

Test(sizing, grows_until_the_disk_is_not_needed)
{
	sizing_init(&sizing, CODEC_NONE);
	// At four to one, a third of the frames hold the rest.
	cr_assert_float_eq(run(twice_the_frames, PAGE / 4), 13, 3);
	cr_assert_eq(sizing.codec, CODEC_LZ4);
}

Test(sizing, leaves_a_hot_set_its_frames)
{
	sizing_init(&sizing, CODEC_NONE);
	double steps = run(hot_and_cold, PAGE / 4);
	cr_assert_leq(steps, 7, "%.1f steps", steps);
}

Test(sizing, takes_nothing_for_data_that_does_not_compress)
{
	sizing_init(&sizing, CODEC_NONE);
	run(twice_the_frames, 0);
	cr_assert_leq(sizing.steps, 1);
	cr_assert_eq(sizing.out_count, 0);
	cr_assert_geq(run(twice_the_frames, PAGE / 4), 10);
}

Test(sizing, follows_a_change_of_phase)
{
	sizing_init(&sizing, CODEC_NONE);
	run(hot_and_cold, PAGE / 4);
	cr_assert_geq(run(twice_the_frames, PAGE / 4), 10);
}

static uint32_t just_over_the_edge(uint32_t visit)
{
	(void)visit;
	return lrand48() % (FRAMES * 7 / 8);
}

Test(sizing, never_sends_much_of_the_tier_to_disk_at_once)
{
	sizing_init(&sizing, CODEC_NONE);
	cr_assert_geq(run(twice_the_frames, PAGE / 4), 10);
	for (uint32_t i = 0; i < VISITS; i++) {
		unsigned before = sizing.steps, held = sizing.tier_frames * SIZING_STEPS / FRAMES;
		visit(just_over_the_edge(i), PAGE / 4);
		cr_assert_geq(sizing.steps + 1, smaller(before, held));
	}
	cr_assert_leq(sizing.steps, 7);
}

static void slow_the_disk(void)
{
	for (int i = 0; i < 200; i++)
		sizing_timed(&sizing, false, 1, 1000000);
}

Test(sizing, turns_to_zstd_where_that_saves_slow_reads)
{
	sizing_init(&sizing, CODEC_NONE);
	slow_the_disk();
	run(twice_the_frames, PAGE * 6 / 10);
	cr_assert_eq(sizing.codec, CODEC_ZSTD);
}

Test(sizing, expects_nothing_of_zstd_for_pages_that_the_stride_codec_takes)
{
	sizing_init(&sizing, CODEC_NONE);
	slow_the_disk();
	strided = true;
	cr_assert_float_eq(run(twice_the_frames, PAGE / 4), 13, 3);
}

Test(sizing, takes_nothing_where_compressing_is_slower_than_the_disk)
{
	sizing_init(&sizing, CODEC_NONE);
	lz4_ns = 300000;
	cr_assert_leq(run(twice_the_frames, PAGE / 4), 1);
}

Test(sizing, keeps_to_the_codec_asked_for)
{
	sizing_init(&sizing, CODEC_LZ4);
	slow_the_disk();
	cr_assert_gt(run(twice_the_frames, PAGE * 6 / 10), 10);
	cr_assert_eq(sizing.codec, CODEC_LZ4);
}
