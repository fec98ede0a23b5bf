// Threads and processes that fight over one small pool.
#include "fixture.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WORKERS = 4, BUCKETS = 6, PAGES = 512, STEPS = 400000 };

TestSuite(race, .timeout = 100);

// A page's wins less its losses must be 1 if it holds a frame and 0 if not. Two winners of one
// frame, or a victim that is named wrongly or twice, would break that.
struct ledger {
	_Atomic long balance[WORKERS + 1][PAGES];
	_Atomic unsigned long steps, evictions, errors;
};

struct worker {
	struct fixture *fixture;
	struct ledger *ledger;
	mosaic_asid asid;
	uint64_t steps;
};

static void *work(void *argument)
{
	const struct worker *worker = argument;
	struct mosaic_pool *pool = &worker->fixture->pool;
	struct ledger *ledger = worker->ledger;
	mosaic_cpfn cpfns[PAGES] = {0};
	mosaic_stamp horizon = 0;
	uint64_t random = worker->asid;
	for (uint64_t step = 0; step < worker->steps; step++, ledger->steps++) {
		struct mosaic_page page = {worker->asid, random_word(&random) % PAGES};
		mosaic_pfn pfn = mosaic_pool_decode(pool, page, cpfns[page.vpn]);
		if (!mosaic_pool_holds(pool, pfn, page)) {
			struct mosaic_placement placement = fixture_place(worker->fixture, page);
			cpfns[page.vpn] = placement.cpfn;
			ledger->balance[page.asid][page.vpn]++;
			if (placement.claim != MOSAIC_CLAIM_FREE) {
				ledger->balance[placement.victim.asid][placement.victim.vpn]--;
				ledger->evictions++;
			}
		} else if (step % 4) {
			mosaic_pool_touch(pool, pfn, mosaic_pool_tick(pool, 1));
		} else {
			ledger->balance[page.asid][page.vpn] -=
				mosaic_pool_release(pool, pfn, page);
		}
		mosaic_stamp now = mosaic_pool_horizon(pool);
		if (now < horizon || now > mosaic_pool_now(pool))
			ledger->errors++;
		horizon = now;
	}
	return NULL;
}

static void check_ledger(const struct fixture *fixture, struct ledger *ledger)
{
	cr_assert_eq(ledger->steps, (unsigned long)WORKERS * STEPS);
	cr_assert_gt(ledger->evictions, STEPS / 10);
	cr_assert_eq(ledger->errors, 0, "the horizon fell, or passed the clock");
	for (mosaic_pfn pfn = 0; pfn < mosaic_pool_frames(&fixture->pool); pfn++) {
		struct mosaic_page page = mosaic_pool_owner(&fixture->pool, pfn);
		if (page.asid)
			CHECK(ledger->balance[page.asid][page.vpn]-- == 1);
	}
	for (unsigned i = 0; i < (WORKERS + 1) * PAGES; i++)
		CHECK(ledger->balance[i / PAGES][i % PAGES] == 0);
}

static pid_t fork_worker(struct worker worker)
{
	pid_t pid = fork();
	CHECK(pid >= 0);
	if (!pid) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		work(&worker);
		_exit(0);
	}
	return pid;
}

static int wait_status(pid_t pid)
{
	int status;
	CHECK(waitpid(pid, &status, 0) == pid);
	return status;
}

Test(race, threads_never_share_or_lose_a_frame)
{
	struct fixture fixture;
	struct ledger *ledger = map_shared(sizeof *ledger);
	struct worker workers[WORKERS];
	pthread_t threads[WORKERS];
	fixture_init(&fixture, BUCKETS, MOSAIC_HASH_STRIPED, 1);
	for (unsigned i = 0; i < WORKERS; i++) {
		workers[i] = (struct worker){&fixture, ledger, 1 + i, STEPS};
		CHECK(!pthread_create(&threads[i], NULL, work, &workers[i]));
	}
	for (unsigned i = 0; i < WORKERS; i++)
		pthread_join(threads[i], NULL);
	check_ledger(&fixture, ledger);
}

Test(race, processes_never_share_or_lose_a_frame)
{
	struct fixture fixture;
	struct ledger *ledger = map_shared(sizeof *ledger);
	pid_t pids[WORKERS];
	fixture_init(&fixture, BUCKETS, MOSAIC_HASH_TABULATION, 2);
	for (unsigned i = 0; i < WORKERS; i++)
		pids[i] = fork_worker((struct worker){&fixture, ledger, 1 + i, STEPS});
	for (unsigned i = 0; i < WORKERS; i++)
		CHECK(wait_status(pids[i]) == 0);
	check_ledger(&fixture, ledger);
}

Test(race, the_frames_of_killed_processes_all_come_back)
{
	struct fixture fixture;
	struct ledger *ledger = map_shared(sizeof *ledger);
	fixture_init(&fixture, BUCKETS, MOSAIC_HASH_XXHASH, 3);
	for (unsigned round = 0; round < 50; round++) {
		unsigned long until = ledger->steps + 1000;
		pid_t pids[2];
		for (unsigned i = 0; i < 2; i++)
			pids[i] = fork_worker((struct worker){&fixture, ledger, 1 + i, UINT64_MAX});
		while (ledger->steps < until)
			usleep(200);
		for (unsigned i = 0; i < 2; i++) {
			kill(pids[i], SIGKILL);
			// A worker that had crashed would have another status.
			CHECK(wait_status(pids[i]) == SIGKILL);
			mosaic_pool_release_asid(&fixture.pool, 1 + i, 0, BUCKETS);
		}
		for (mosaic_pfn pfn = 0; pfn < mosaic_pool_frames(&fixture.pool); pfn++)
			CHECK(!mosaic_pool_owner(&fixture.pool, pfn).asid);
	}
	cr_expect_gt(ledger->evictions, 0);
	cr_expect_eq(ledger->errors, 0);
}
