// Seeded random work on a pool and on a plain restatement of the paper's rules, step for step.
#include "fixture.h"

#include <stdlib.h>

enum { SPACES = 3, STEPS = 60000, AUDIT_STEPS = 2000, CLAIMS = MOSAIC_CLAIM_CONFLICT + 1 };

struct frame {
	struct mosaic_page page; // ASID 0 if free
	mosaic_cpfn cpfn;
	mosaic_stamp stamp;
};

struct model {
	struct fixture fixture;
	struct frame *frames;
	uint64_t frame_count, used, used_at_first_conflict;
	mosaic_stamp horizon;
	unsigned claims[2][CLAIMS]; // by yard
};

static mosaic_pfn decode(const struct model *model, struct mosaic_page page, mosaic_cpfn cpfn)
{
	mosaic_pfn pfn = mosaic_pool_decode(&model->fixture.pool, page, cpfn);
	CHECK(pfn < model->frame_count);
	return pfn;
}

// What the reference knows of `count` frames that follow each other.
struct yard {
	unsigned live;
	mosaic_cpfn vacant, oldest;
	mosaic_stamp oldest_stamp;
};

static struct yard survey(const struct model *model, struct mosaic_page page, mosaic_cpfn first,
			  unsigned count)
{
	struct yard yard = {0, MOSAIC_CPFN_NONE, MOSAIC_CPFN_NONE, UINT64_MAX};
	const struct frame *frame = &model->frames[decode(model, page, first)];
	for (unsigned cpfn = first; cpfn < first + count; cpfn++, frame++) {
		if (!frame->page.asid) {
			if (yard.vacant == MOSAIC_CPFN_NONE)
				yard.vacant = (mosaic_cpfn)cpfn;
			continue;
		}
		yard.live += frame->stamp >= model->horizon;
		if (frame->stamp < yard.oldest_stamp) {
			yard.oldest = (mosaic_cpfn)cpfn;
			yard.oldest_stamp = frame->stamp;
		}
	}
	return yard;
}

static mosaic_cpfn room_in(struct yard yard)
{
	return yard.vacant != MOSAIC_CPFN_NONE ? yard.vacant : yard.oldest;
}

static mosaic_cpfn reference_choice(const struct model *model, struct mosaic_page page)
{
	struct yard oldest = survey(model, page, 0, MOSAIC_FRONT_FRAMES);
	if (oldest.live < MOSAIC_FRONT_FRAMES)
		return room_in(oldest);

	struct yard emptiest = survey(model, page, back_cpfn(0, 0), MOSAIC_BACK_FRAMES);
	for (unsigned choice = 0; choice < MOSAIC_BACK_CHOICES; choice++) {
		struct yard yard = survey(model, page, back_cpfn(choice, 0), MOSAIC_BACK_FRAMES);
		if (yard.live < emptiest.live)
			emptiest = yard;
		if (yard.oldest_stamp < oldest.oldest_stamp)
			oldest = yard;
	}
	return emptiest.live < MOSAIC_BACK_FRAMES ? room_in(emptiest) : oldest.oldest;
}

// Looks at all 104 candidates, so it trusts no record of where the page went.
static struct frame *find(const struct model *model, struct mosaic_page page)
{
	struct frame *front = &model->frames[decode(model, page, 0)];
	for (unsigned offset = 0; offset < MOSAIC_FRONT_FRAMES; offset++) {
		if (same_page(front[offset].page, page))
			return &front[offset];
	}
	for (unsigned choice = 0; choice < MOSAIC_BACK_CHOICES; choice++) {
		struct frame *back = &model->frames[decode(model, page, back_cpfn(choice, 0))];
		for (unsigned offset = 0; offset < MOSAIC_BACK_FRAMES; offset++) {
			if (same_page(back[offset].page, page))
				return &back[offset];
		}
	}
	return NULL;
}

static void place(struct model *model, struct mosaic_page page, mosaic_stamp stamp)
{
	mosaic_cpfn cpfn = reference_choice(model, page);
	mosaic_pfn pfn = decode(model, page, cpfn);
	struct frame *frame = &model->frames[pfn];
	struct mosaic_placement placement = mosaic_pool_place(&model->fixture.pool, page, stamp);
	CHECK(placement.cpfn == cpfn && placement.pfn == pfn);

	if (!frame->page.asid) {
		CHECK(placement.claim == MOSAIC_CLAIM_FREE);
		model->used++;
	} else if (frame->stamp < model->horizon) {
		CHECK(placement.claim == MOSAIC_CLAIM_GHOST);
	} else {
		CHECK(placement.claim == MOSAIC_CLAIM_CONFLICT);
		model->horizon = frame->stamp;
		if (!model->used_at_first_conflict)
			model->used_at_first_conflict = model->used;
	}
	if (frame->page.asid)
		CHECK(same_page(placement.victim, frame->page) &&
		      placement.victim_stamp == frame->stamp);
	model->claims[cpfn >= MOSAIC_CPFN_BACK][placement.claim]++;
	*frame = (struct frame){page, cpfn, stamp};
}

static void release_space(struct model *model, mosaic_asid asid, uint32_t first, uint32_t count)
{
	uint64_t released = 0;
	for (uint64_t pfn = 0; pfn < model->frame_count; pfn++) {
		uint64_t bucket = pfn / MOSAIC_BUCKET_FRAMES;
		if (model->frames[pfn].page.asid == asid && bucket >= first &&
		    bucket < first + count) {
			model->frames[pfn] = (struct frame){0};
			released++;
		}
	}
	model->used -= released;
	CHECK(mosaic_pool_release_asid(&model->fixture.pool, asid, first, count) == released);
}

// No resident page has moved or aged, and every CPFN decodes to its page's frame.
static void audit(const struct model *model)
{
	const struct mosaic_pool *pool = &model->fixture.pool;
	uint64_t ghosts = 0;
	for (mosaic_pfn pfn = 0; pfn < model->frame_count; pfn++) {
		const struct frame *frame = &model->frames[pfn];
		CHECK(same_page(mosaic_pool_owner(pool, pfn), frame->page));
		if (!frame->page.asid)
			continue;
		CHECK(mosaic_pool_holds(pool, pfn, frame->page));
		CHECK(decode(model, frame->page, frame->cpfn) == pfn);
		CHECK(mosaic_pool_stamp(pool, pfn) == frame->stamp);
		ghosts += frame->stamp < model->horizon;
	}
	struct mosaic_census census = mosaic_pool_census(pool);
	CHECK(census.used == model->used && census.ghosts == ghosts);
	double share = (double)model->used_at_first_conflict / (double)model->frame_count;
	CHECK(share > 0 ? mosaic_pool_first_conflict(pool) == share
			: mosaic_pool_first_conflict(pool) < 0);
}

static void step(struct model *model, uint64_t *random)
{
	struct mosaic_pool *pool = &model->fixture.pool;
	struct mosaic_page page = {1 + random_word(random) % SPACES,
				   0x7f0000000 + random_word(random) % model->frame_count};
	unsigned action = random_word(random) % 100;
	mosaic_stamp stamp = action < 2 ? MOSAIC_STAMP_OLDEST : mosaic_pool_tick(pool, 1);
	struct frame *frame = find(model, page);
	if (!frame) {
		CHECK(!mosaic_pool_release(pool, decode(model, page, 0), page));
		place(model, page, stamp);
	} else if (action >= 97) {
		CHECK(mosaic_pool_release(pool, (mosaic_pfn)(frame - model->frames), page));
		*frame = (struct frame){0};
		model->used--;
	} else {
		mosaic_pool_touch(pool, (mosaic_pfn)(frame - model->frames), stamp);
		frame->stamp = stamp;
	}
}

static void run(uint32_t buckets, enum mosaic_hash hash)
{
	uint64_t random = buckets * HASHES + hash;
	struct model model = {.frame_count = (uint64_t)buckets * MOSAIC_BUCKET_FRAMES,
			      .horizon = 1};
	fixture_init(&model.fixture, buckets, hash, random);
	model.frames = calloc(model.frame_count, sizeof *model.frames);
	CHECK(model.frames);

	for (unsigned steps = 1; steps <= STEPS; steps++) {
		mosaic_stamp before = model.horizon;
		step(&model, &random);
		CHECK(mosaic_pool_horizon(&model.fixture.pool) == model.horizon);
		CHECK(model.horizon >= before);
		if (steps % AUDIT_STEPS)
			continue;
		audit(&model);
		if (random_word(&random) % 4 == 0)
			release_space(&model, 1 + steps / AUDIT_STEPS % SPACES,
				      random_word(&random) % buckets, buckets / 2);
	}
	for (unsigned claim = 0; claim < CLAIMS; claim++)
		cr_assert(model.claims[0][claim] && model.claims[1][claim],
			  "claim %u was not seen in both yards", claim);
	free(model.frames);
	fixture_finish(&model.fixture);
}

Test(model, the_pool_follows_the_reference, .timeout = 100)
{
	static const uint32_t sizes[] = {6, 7, 11, 64, 65, 130};
	for (enum mosaic_hash hash = 0; hash < (int)HASHES; hash++) {
		for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
			run(sizes[i], hash);
	}
}
