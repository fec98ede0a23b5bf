#include "fixture.h"
#include "share/budget.h"
#include "share/levels.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>

enum { MIB_PAGES = 256, MAX_PAGES = 1 << 17 };

static struct share pool;

// As much of an engine as a budget needs.
struct engine {
	struct share handle;
	struct membership membership;
	mosaic_cpfn cpfns[MAX_PAGES];
	mosaic_vpn pages;
};

static struct engine first, second;

// How full a pool gets depends on its hash key, which share_create draws at random. About one key
// in 300 misses a bound of these tests, so they fix it.
static void make_pool(uint64_t mib)
{
	cr_assert_eq(share_create(&pool, &(struct share_settings){.budget_bytes = mib * MIB}), 0);
	pool.header->pool.seed = pool.levels.first.seed = 1;
	levels_init(&pool.levels);
	pool.pool = share_present_pool(&pool);
	first.membership = pretend_join(&first.handle, pool, 0, 0);
	second.membership = pretend_join(&second.handle, pool, 0, 1);
}

static struct mosaic_placement touch_next(struct engine *engine)
{
	struct mosaic_placement placed = member_place(&engine->membership, engine->pages,
						      mosaic_pool_tick(&engine->handle.pool, 1));
	engine->cpfns[engine->pages++] = placed.cpfn;
	return placed;
}

static void touch(struct engine *engine, uint64_t mib)
{
	for (uint64_t i = 0; i < mib * MIB_PAGES; i++)
		touch_next(engine);
}

static void follow(struct engine *engine)
{
	cr_assert(share_resized(&engine->handle));
	struct share_move move = share_follow_begin(&engine->handle, engine->membership.self);
	for (mosaic_vpn vpn = 0; move.any && vpn < engine->pages; vpn++) {
		if (engine->cpfns[vpn] == MOSAIC_CPFN_NONE)
			continue;
		mosaic_stamp stamp;
		struct mosaic_page page = {engine->membership.asid, vpn};
		enum follow_action action =
			share_follow_page(&engine->handle, &move, page, engine->cpfns[vpn], &stamp);
		if (action == FOLLOW_PLACE)
			engine->cpfns[vpn] = member_place(&engine->membership, vpn, stamp).cpfn;
		else if (action == FOLLOW_EVICT)
			engine->cpfns[vpn] = MOSAIC_CPFN_NONE;
	}
	share_follow_end(&engine->handle, engine->membership.self);
	cr_assert_not(share_resized(&engine->handle));
}

static void resize(uint64_t mib)
{
	share_resize(&pool, (struct share_budget){mib * MIB, false});
	cr_assert_eq(share_frames(&pool), mib * MIB_PAGES);
}

static uint64_t held_from(const struct engine *engine, mosaic_vpn from)
{
	uint64_t held = 0;
	const struct mosaic_pool *level = &engine->handle.pool;
	for (mosaic_vpn vpn = from; vpn < engine->pages; vpn++) {
		struct mosaic_page page = {engine->membership.asid, vpn};
		held += engine->cpfns[vpn] != MOSAIC_CPFN_NONE &&
			mosaic_pool_holds(
				level, mosaic_pool_decode(level, page, engine->cpfns[vpn]), page);
	}
	return held;
}

static uint64_t segment_pages_in_ram(void)
{
	static unsigned char present[1 << 24];
	struct shmid_ds segment;
	cr_assert_eq(shmctl(pool.id, IPC_STAT, &segment), 0);
	cr_assert_leq(segment.shm_segsz / MOSAIC_PAGE_BYTES, sizeof present);
	cr_assert_eq(mincore(pool.header, segment.shm_segsz, present), 0);
	uint64_t pages = 0;
	for (size_t i = 0; i < segment.shm_segsz / MOSAIC_PAGE_BYTES; i++)
		pages += present[i] & 1;
	return pages;
}

Test(budget, room_to_grow_takes_no_memory)
{
	make_pool(32);
	cr_assert_eq(mosaic_pool_frames(&pool.pool), 32 * MIB_PAGES);
	cr_assert_geq(share_most_bytes(&pool), 512 * MIB);
	cr_assert_leq(segment_pages_in_ram(), 32);
}

Test(budget, a_shrink_keeps_the_newest_pages)
{
	make_pool(128);
	touch(&first, 120);
	// Within a level, to its last, to the next, and past one.
	static const uint64_t sizes[] = {100, 61, 33, 32, 8};
	for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
		resize(sizes[i]);
		follow(&first);
		uint64_t frames = sizes[i] * MIB_PAGES, held = held_from(&first, 0);
		cr_assert_eq(mosaic_pool_census(&first.handle.pool).used, held);
		cr_assert_leq(held, frames);
		cr_assert_geq(held, frames * 98 / 100, "%lu MiB", sizes[i]);
		cr_assert_geq(held_from(&first, first.pages - frames), frames * 95 / 100, "%lu MiB",
			      sizes[i]);
	}
}

Test(budget, growth_loses_no_page_and_all_of_it_can_be_used)
{
	make_pool(8);
	touch(&first, 7);
	// Each is the worst of its level: nearly three quarters are withheld.
	static const uint64_t sizes[] = {9, 33, 129};
	for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
		uint64_t held = held_from(&first, 0);
		resize(sizes[i]);
		follow(&first);
		cr_assert_eq(held_from(&first, 0), held);
		while (touch_next(&first).claim != MOSAIC_CLAIM_CONFLICT)
			continue;
		held = held_from(&first, 0);
		cr_assert_leq(held, sizes[i] * MIB_PAGES);
		cr_assert_geq(held, sizes[i] * MIB_PAGES * 95 / 100, "%lu MiB", sizes[i]);
	}
}

Test(budget, a_member_that_lags_keeps_its_frames_and_its_age)
{
	make_pool(32);
	touch(&second, 10);
	touch(&first, 20);
	resize(256);
	follow(&first);
	share_retire_levels(&pool);
	cr_assert_eq(held_from(&second, 0), 10 * MIB_PAGES);

	resize(21);
	follow(&second);
	follow(&first);
	cr_assert_geq(held_from(&first, 0), 20 * MIB_PAGES * 95 / 100);
	cr_assert_leq(held_from(&first, 0) + held_from(&second, 0), 21 * MIB_PAGES);
}

Test(budget, a_growth_that_a_member_missed_leaves_it_no_withheld_frame)
{
	make_pool(128);
	resize(40);
	follow(&first);
	follow(&second);
	resize(128);
	follow(&second);
	touch(&first, 100);
	resize(40);
	follow(&second);
	follow(&first);
	cr_assert_leq(held_from(&first, 0), 40 * MIB_PAGES);
}

Test(budget, frames_of_the_dead_come_back_from_the_level_that_they_were_in)
{
	make_pool(32);
	touch(&first, 10);
	resize(256);
	pretend_exit(&first.membership);
	follow(&second);
	cr_assert_eq(share_reap(&second.handle), 1);
	cr_assert_eq(mosaic_pool_census(&first.handle.pool).used, 0);
}

Test(budget, a_level_that_all_have_left_is_given_back)
{
	make_pool(512);
	touch(&first, 500);
	uint64_t before = segment_pages_in_ram();
	resize(8);
	follow(&first);
	follow(&second);
	share_retire_levels(&pool);
	cr_assert_leq(segment_pages_in_ram(), before / 8);

	resize(512);
	follow(&first);
	cr_assert_eq(mosaic_pool_census(&first.handle.pool).used, held_from(&first, 0));
}

Test(budget, a_size_that_was_asked_for_ends_an_automatic_one)
{
	make_pool(32);
	share_resize(&pool, (struct share_budget){32 * MIB, true});
	share_adjust(&pool, 1);
	cr_assert_eq(share_budget(&pool).bytes, SHARE_MIN_BUDGET_BYTES);
	resize(16);
	share_adjust(&pool, 64 * MIB);
	cr_assert_eq(share_budget(&pool).bytes, 16 * MIB);
}

Test(budget, a_toc_log_keeps_it_in_one_level)
{
	cr_assert_eq(share_create(&pool, &(struct share_settings){.budget_bytes = 64 * MIB,
								  .toc_log = "/log"}),
		     0);
	for (uint64_t mib = 8; mib < 1024; mib *= 2) {
		share_resize(&pool, (struct share_budget){mib * MIB, false});
		cr_assert_eq(share_present_pool(&pool).state, pool.pool.state);
		cr_assert_eq(mosaic_pool_allow(&pool.pool, share_frames(&pool)), 0);
	}
}
