// Threads take, touch and release the frames of one small pool, while another resizes it and reads
// its figures. They have no lock or counter in common, which would order their accesses and so hide
// a race from ThreadSanitizer.
#include "cases/case.h"

#include <mosaic/pool.h>
#include <sched.h>

enum { WORKERS = 4, BUCKETS = 12, PAGES = 512, STEPS = 40000, STEPS_BETWEEN_YIELDS = 500 };

static struct mosaic_pool pool;
static pthread_barrier_t start;
static _Atomic unsigned workers_done;

static struct worker {
	pthread_t thread;
	mosaic_asid asid;
	unsigned evictions;
	// By ASID and VPN: frames that this thread gave to that page, less those that it took away.
	int balance[WORKERS + 1][PAGES];
} workers[WORKERS];

static mosaic_cpfn place(struct worker *worker, struct mosaic_page page)
{
	struct mosaic_placement placed = mosaic_pool_place(&pool, page, mosaic_pool_tick(&pool, 1));
	worker->balance[page.asid][page.vpn]++;
	if (placed.claim != MOSAIC_CLAIM_FREE) {
		worker->balance[placed.victim.asid][placed.victim.vpn]--;
		worker->evictions++;
	}
	return placed.cpfn;
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	mosaic_cpfn cpfns[PAGES] = {0};
	pthread_barrier_wait(&start);
	for (uint64_t step = 0; step < STEPS; step++) {
		struct mosaic_page page = {worker->asid,
					   mix(step * WORKERS + worker->asid) % PAGES};
		mosaic_pfn pfn = mosaic_pool_decode(&pool, page, cpfns[page.vpn]);
		if (!mosaic_pool_holds(&pool, pfn, page))
			cpfns[page.vpn] = place(worker, page);
		else if (step % 4)
			mosaic_pool_touch(&pool, pfn, mosaic_pool_tick(&pool, 1));
		else
			worker->balance[page.asid][page.vpn] -=
				mosaic_pool_release(&pool, pfn, page);
		if (step % STEPS_BETWEEN_YIELDS == 0)
			sched_yield();
	}
	atomic_fetch_add_explicit(&workers_done, 1, memory_order_relaxed);
	return NULL;
}

static void resize_and_observe(void)
{
	uint64_t frames = mosaic_pool_frames(&pool);
	mosaic_stamp last_horizon = 0;
	for (unsigned i = 0; atomic_load_explicit(&workers_done, memory_order_relaxed) < WORKERS;
	     i++) {
		CHECK(mosaic_pool_allow(&pool, i % 2 ? frames : frames / 2) == 0);
		CHECK(mosaic_pool_census(&pool).used <= frames);
		mosaic_stamp median = mosaic_pool_quantile(&pool, 500, i);
		mosaic_stamp horizon = mosaic_pool_horizon(&pool), now = mosaic_pool_now(&pool);
		CHECK(last_horizon <= horizon && horizon <= now && median <= now);
		last_horizon = horizon;
		sched_yield();
	}
}

// Over all threads, a page's balance must be 1 if it holds a frame and 0 if not. Two winners of one
// frame, or a victim that is named wrongly or twice, would break that.
static void check_balances(void)
{
	for (mosaic_pfn pfn = 0; pfn < mosaic_pool_frames(&pool); pfn++) {
		struct mosaic_page owner = mosaic_pool_owner(&pool, pfn);
		if (owner.asid)
			workers[0].balance[owner.asid][owner.vpn]--;
	}
	for (unsigned page = 0; page < (WORKERS + 1) * PAGES; page++) {
		int sum = 0;
		for (unsigned i = 0; i < WORKERS; i++)
			sum += workers[i].balance[page / PAGES][page % PAGES];
		CHECK(sum == 0);
	}
}

int main(void)
{
	struct mosaic_pool_config config = {BUCKETS, MOSAIC_HASH_STRIPED, 1};
	CHECK(mosaic_pool_init(&pool, &config, mapped(mosaic_pool_bytes(&config), RW)) == 0);
	CHECK(pthread_barrier_init(&start, NULL, WORKERS + 1) == 0);
	for (unsigned i = 0; i < WORKERS; i++) {
		workers[i].asid = 1 + i;
		workers[i].thread = start_thread(work, &workers[i]);
	}
	pthread_barrier_wait(&start);
	resize_and_observe();
	unsigned evictions = 0;
	for (unsigned i = 0; i < WORKERS; i++) {
		join_thread(workers[i].thread);
		evictions += workers[i].evictions;
	}
	CHECK(evictions > 0);
	check_balances();
	return 0;
}
