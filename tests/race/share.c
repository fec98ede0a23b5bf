// Members and a host that use one shared segment at the same time. They are threads that share one
// mapping of it, because ThreadSanitizer sees no race between processes or between two mappings.
// The threads have no lock or counter in common, which would order their accesses and hide a race.
#include "cases/data.h"
#include "share/account.h"
#include "share/budget.h"
#include "share/family.h"
#include "share/levels.h"
#include "stats/stats.h"

#include <pthread.h>
#include <string.h>
#include <unistd.h>

enum { WORKERS = 4, LIVES = 40, PAGES = 1024, PAGES_BETWEEN_YIELDS = 64, MOST_BUDGET_MIB = 40 };

static struct share pool;
static pthread_barrier_t barrier;

// One thread, which is a new member in each of its lives.
struct worker {
	pthread_t thread;
	unsigned index;
	struct share handle;
	struct membership membership;
	struct family_ticket ticket;
	mosaic_cpfn cpfns[PAGES];
	unsigned lives, first_warnings;
};

static struct worker workers[WORKERS];
static _Atomic unsigned workers_done;

static void start_workers(void *(*work)(void *))
{
	for (unsigned i = 0; i < WORKERS; i++) {
		workers[i].index = i;
		CHECK(pthread_create(&workers[i].thread, NULL, work, &workers[i]) == 0);
	}
}

static void join_workers(void)
{
	for (unsigned i = 0; i < WORKERS; i++)
		CHECK(pthread_join(workers[i].thread, NULL) == 0);
}

static void place(struct worker *worker, mosaic_vpn vpn, mosaic_stamp stamp)
{
	struct mosaic_placement placed = member_place(&worker->membership, vpn, stamp);
	worker->cpfns[vpn] = placed.cpfn;
	if (placed.claim == MOSAIC_CLAIM_FREE)
		return;
	struct share_member *owner = member_notify(&worker->membership, placed.victim);
	if (owner)
		member_wake(&worker->membership, owner);
}

static void follow_budget(struct worker *worker, mosaic_vpn pages)
{
	struct share_move move = share_follow_begin(&worker->handle, worker->membership.self);
	for (mosaic_vpn vpn = 0; move.any && vpn < pages; vpn++) {
		if (worker->cpfns[vpn] == MOSAIC_CPFN_NONE)
			continue;
		mosaic_stamp stamp;
		struct mosaic_page page = {worker->membership.asid, vpn};
		enum follow_action action =
			share_follow_page(&worker->handle, &move, page, worker->cpfns[vpn], &stamp);
		if (action == FOLLOW_PLACE)
			place(worker, vpn, stamp);
		else if (action == FOLLOW_EVICT)
			worker->cpfns[vpn] = MOSAIC_CPFN_NONE;
	}
	share_follow_end(&worker->handle, worker->membership.self);
}

static void ignore_notice(void *context, mosaic_vpn vpn)
{
	(void)context;
	(void)vpn;
}

static void fill_pages(struct worker *worker)
{
	struct membership *membership = &worker->membership;
	for (mosaic_vpn vpn = 0; vpn < PAGES; vpn++) {
		if (share_resized(&worker->handle))
			follow_budget(worker, vpn);
		place(worker, vpn, mosaic_pool_tick(&worker->handle.pool, 1));
		member_count(membership, COUNT_FAULTS, 1);
		if (vpn % PAGES_BETWEEN_YIELDS)
			continue;
		member_gauge(membership, GAUGE_FRAMED, vpn);
		member_record_peaks(membership);
		member_acknowledge_notices(membership,
					   member_read_notices(membership, ignore_notice, NULL));
		membership->self->asleep = true;
		sched_yield();
		member_drain_wakeup(membership);
	}
}

static void *live_many_lives(void *argument)
{
	struct worker *worker = argument;
	struct membership *membership = &worker->membership;
	pthread_barrier_wait(&barrier);
	for (; worker->lives < LIVES && !member_join(membership, &worker->handle);
	     worker->lives++) {
		share_set_engine(&worker->handle, membership->self, SHARE_ENGINE_UFFD);
		family_join(membership, worker->ticket);
		family_become_owner(membership);
		fill_pages(worker);
		worker->first_warnings += account_first_warning(&worker->handle, 0);
		account_note_warning(&worker->handle, "a whole warning");
		close(membership->wakeup_socket);
		// The kernel does this when a member's thread ends.
		membership->self->liveness |= FUTEX_OWNER_DIED;
	}
	atomic_fetch_add_explicit(&workers_done, 1, memory_order_relaxed);
	return NULL;
}

// Does what mosaicd does while `mosaic resize` and `mosaic stat` are run again and again.
static void host_once(unsigned iteration, uint32_t job)
{
	// Within a level, and to each of two others.
	static const uint64_t budgets_mib[] = {8, 12, 10, MOST_BUDGET_MIB, 9};
	uint64_t mib = budgets_mib[iteration % (sizeof budgets_mib / sizeof *budgets_mib)];
	share_resize(&pool, (struct share_budget){mib * MIB, false});
	share_repair_slots(&pool);
	share_retire_levels(&pool);

	struct share view = pool;
	view.job = iteration % 2 ? job : 0;
	struct stats stats = {0};
	CHECK(stats_take(&stats, &view, 0) == 0);
	for (unsigned i = 0; i < stats.warnings.count; i++)
		CHECK(strcmp(stats.warnings.text[i], "a whole warning") == 0);
	stats_finish(&stats);
	sched_yield();
}

static void members_that_come_and_go_leave_exact_counts_and_no_frames(void)
{
	uint32_t job = account_open(&pool, 1);
	for (unsigned i = 0; i < WORKERS; i++) {
		workers[i].handle = pool;
		workers[i].handle.job = job;
		workers[i].ticket = (struct family_ticket){.family = 1};
	}
	start_workers(live_many_lives);
	pthread_barrier_wait(&barrier);
	unsigned iteration = 0;
	do
		host_once(iteration++, job);
	while (atomic_load_explicit(&workers_done, memory_order_relaxed) < WORKERS);
	join_workers();

	share_reap(&pool);
	CHECK(!share_next(&pool, NULL));
	for (unsigned level = 0;
	     level <= level_for(&pool.levels, MOST_BUDGET_MIB * MIB / MOSAIC_PAGE_BYTES); level++) {
		struct mosaic_pool frames = level_pool(&pool.levels, level);
		CHECK(mosaic_pool_census(&frames).used == 0);
	}
	unsigned first_warnings = 0;
	for (unsigned i = 0; i < WORKERS; i++) {
		CHECK(workers[i].lives == LIVES);
		first_warnings += workers[i].first_warnings;
	}
	CHECK(first_warnings == 1);
	CHECK(pool.header->processes_total == WORKERS * LIVES);
	CHECK(account_count(&pool, COUNT_FAULTS) == WORKERS * LIVES * PAGES);
	CHECK(account_count(&workers[0].handle, COUNT_FAULTS) == WORKERS * LIVES * PAGES);
}

// The notices of one round all fit, so none may be replaced by NOTICE_OF_EVERY_PAGE.
enum { ROUNDS = 100, NOTICES_EACH = SHARE_NOTICES / WORKERS };

static void *post_notices(void *argument)
{
	const struct worker *worker = argument;
	for (unsigned round = 0; round < ROUNDS; round++) {
		pthread_barrier_wait(&barrier);
		for (unsigned i = 0; i < NOTICES_EACH; i++)
			member_post_notice(&pool.members[0], worker->index * NOTICES_EACH + i);
		pthread_barrier_wait(&barrier);
	}
	return NULL;
}

static void count_notice(void *counts, mosaic_vpn vpn)
{
	((unsigned *)counts)[vpn < SHARE_NOTICES ? vpn : SHARE_NOTICES]++;
}

static void each_notice_arrives_once(void)
{
	static struct membership membership;
	CHECK(member_join(&membership, &pool) == 0);
	start_workers(post_notices);
	for (unsigned round = 1; round <= ROUNDS; round++) {
		unsigned counts[SHARE_NOTICES + 1] = {0};
		pthread_barrier_wait(&barrier);
		for (uint32_t receipt = 0; receipt != round * SHARE_NOTICES; sched_yield()) {
			receipt = member_read_notices(&membership, count_notice, counts);
			member_acknowledge_notices(&membership, receipt);
		}
		pthread_barrier_wait(&barrier);
		unsigned wrong = counts[SHARE_NOTICES];
		for (unsigned vpn = 0; vpn < SHARE_NOTICES; vpn++)
			wrong += counts[vpn] != 1;
		CHECK(wrong == 0);
	}
	join_workers();
}

int main(void)
{
	void (*const tests[])(void) = {members_that_come_and_go_leave_exact_counts_and_no_frames,
				       each_notice_arrives_once};
	CHECK(pthread_barrier_init(&barrier, NULL, WORKERS + 1) == 0);
	for (size_t i = 0; i < sizeof tests / sizeof *tests; i++) {
		CHECK(share_create(&pool, &(struct share_settings){.budget_bytes = 8 * MIB}) == 0);
		tests[i]();
	}
	return 0;
}
