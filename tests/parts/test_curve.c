// The advice that one run gives, against exact LRU run again at each budget.
#include "observe/curve.h"
#include "share/account.h"
#include "share/fixture.h"
#include "stats/advice.h"

#include <stdlib.h>

enum { FRAMES = 4096, PAGES = 40000, VISITS = 600000 };

typedef uint32_t pattern(uint64_t visit);

static uint64_t mix(uint64_t x)
{
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9 + 1;
	x = (x ^ x >> 27) * 0x94d049bb133111eb;
	return x ^ x >> 31;
}

static uint32_t uniform(uint64_t visit)
{
	return mix(visit) % PAGES;
}

static uint32_t shifting(uint64_t visit)
{
	uint64_t hot = mix(mix(visit) % (PAGES / 5) + (visit / (VISITS / 3) << 32));
	return (mix(~visit) % 100 < 95 ? hot : mix(visit)) % PAGES;
}

// A short loop, and now and then a step of a long one.
static uint32_t loops(uint64_t visit)
{
	return visit % 4 ? visit % 7000 : 7000 + visit / 4 % (PAGES - 7000);
}

enum where { UNTOUCHED, IN_RAM, AWAY };

// Returns the pages read. Entry PAGES of the ring is its head.
static uint64_t run_lru(pattern *page_of, uint64_t frames, struct curve *curve,
			struct membership *member)
{
	struct link {
		uint32_t older, newer;
		enum where where;
	} *ring = calloc(PAGES + 1, sizeof *ring), *head = &ring[PAGES];
	head->older = head->newer = PAGES;
	uint64_t held = 0, away = 0, reads = 0;
	for (uint64_t visit = 0; visit < VISITS; visit++) {
		uint32_t page = page_of(visit);
		uint32_t out = ring[page].where == IN_RAM ? page
			       : held++ < frames	  ? PAGES
							  : head->newer;
		if (ring[page].where == AWAY) {
			if (curve)
				curve_fetched(curve, member, page, false);
			reads++;
			away--;
		}
		if (out != PAGES) {
			ring[ring[out].older].newer = ring[out].newer;
			ring[ring[out].newer].older = ring[out].older;
			ring[out].where = AWAY;
		}
		if (out != PAGES && out != page && curve) {
			curve_left(curve, member, out);
			member_gauge(member, GAUGE_SWAPPED, ++away);
		}
		ring[page] = (struct link){head->older, PAGES, IN_RAM};
		head->older = ring[head->older].newer = page;
	}
	free(ring);
	return reads;
}

static struct share pool, handle;
static struct membership member;
static struct curve curve;

static void join(void)
{
	cr_assert_eq(share_create(&pool, &(struct share_settings){.budget_bytes = 16 * MIB}), 0);
	member = pretend_join(&handle, pool, 0, 0);
}

TestSuite(curve, .init = join);

static struct advice advise(uint64_t reads)
{
	struct advice_row now = {16 * MIB, (double)reads, (double)reads};
	return advice_make(&pool.header->account, now, (double)PAGES * MOSAIC_PAGE_BYTES);
}

static void expect_prediction(pattern *page_of)
{
	uint64_t reads = run_lru(page_of, FRAMES, &curve, &member);
	struct advice advice = advise(reads);
	cr_assert_eq(advice.count, ADVICE_ROWS);
	for (const struct advice_row *row = advice.rows; row < advice.rows + advice.count; row++) {
		uint64_t frames = (uint64_t)row->budget_bytes / MOSAIC_PAGE_BYTES;
		double real = (double)run_lru(page_of, frames, NULL, NULL);
		double error = real / 8 + (double)reads / 200;
		// Advice allows for a pager that is less exact than this.
		double allowance = ((double)run_lru(page_of, frames / 2, NULL, NULL) - real) / 16;
		cr_expect(row->pages_fetched >= real - error &&
				  row->pages_fetched <= real + error + allowance,
			  "%.0f for %.0f in %.0f MiB", row->pages_fetched, real,
			  row->budget_bytes / MIB);
	}
}

Test(curve, uniform_visits)
{
	expect_prediction(uniform);
}

Test(curve, a_hot_set_that_moves)
{
	expect_prediction(shifting);
}

Test(curve, loops_within_loops)
{
	expect_prediction(loops);
}

static void send_away(mosaic_vpn first, mosaic_vpn end)
{
	for (mosaic_vpn vpn = first; vpn < end; vpn++)
		curve_left(&curve, &member, vpn);
}

Test(curve, a_loop_that_is_sent_away_early_gains_from_every_frame)
{
	member_gauge(&member, GAUGE_SWAPPED, PAGES - FRAMES);
	send_away(FRAMES, PAGES);
	for (mosaic_vpn vpn = FRAMES; vpn < PAGES; vpn++) {
		curve_fetched(&curve, &member, vpn, true);
		curve_left(&curve, &member, vpn);
	}
	struct advice advice = advise(PAGES - FRAMES);
	for (const struct advice_row *row = advice.rows; row < advice.rows + ADVICE_STEPS; row++)
		cr_expect_float_eq(row->pages_read, PAGES - row->budget_bytes / MOSAIC_PAGE_BYTES,
				   PAGES / 20.0);
}

Test(curve, pages_that_were_discarded_are_in_nobodys_way)
{
	send_away(0, 100);
	send_away(100, 5000);
	for (mosaic_vpn vpn = 100; vpn < 5000; vpn++)
		curve_forget(&curve, vpn);
	member_gauge(&member, GAUGE_SWAPPED, 100);
	for (mosaic_vpn vpn = 0; vpn < 100; vpn++)
		curve_fetched(&curve, &member, vpn, false);
	cr_assert_eq(curve.weight, 0);
	for (unsigned bin = 0; bin < SHARE_NEED_BINS; bin++)
		cr_assert(!pool.header->account.needs[bin] ||
			  account_need_frames(bin) <= FRAMES + 100);
	cr_assert_leq(advise(100).rows[1].pages_read, 100.0 / 16);
	curve_finish(&curve);
}

// A quarter of the frames are the tier's, and hold four pages each.
Test(curve, the_tier_keeps_its_share_of_a_larger_budget)
{
	member_gauge(&member, GAUGE_COMPRESSED_BYTES, 4 * MIB);
	member_gauge(&member, GAUGE_COMPRESSED, FRAMES);
	member_gauge(&member, GAUGE_SWAPPED, PAGES - FRAMES);
	// It would have stayed among twice as many pages.
	const mosaic_vpn depth = FRAMES * 3 / 4, wanted = PAGES - depth - 64;
	send_away(0, PAGES);
	for (mosaic_vpn vpn = wanted + 64; vpn-- > wanted;)
		curve_fetched(&curve, &member, vpn, false);
	cr_assert_eq(member.self->counters[COUNT_PAGES_FETCHED], 64);
	for (unsigned bin = 0; bin < SHARE_NEED_BINS; bin++) {
		if (pool.header->account.needs[bin])
			cr_assert_float_eq(account_need_frames(bin), 2 * FRAMES, FRAMES / 8.0);
	}
	cr_assert_gt(advise(64).rows[1].pages_fetched, 60);
}
