#include "host/governor.h"

#include "host/amount.h"
#include "host/load.h"
#include "host/room.h"
#include "os/environment.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/levels.h"
#include "stats/text.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

// From the first budget to the first step.
static const uint64_t first_period_ns = 20000000;

// The longest that the kernel is taken to need to free the memory of a member that has ended.
static const uint64_t departure_ns = 2000000000;

// The next step waits for at least this many times the processor time that reading the peers took,
// which is 2% of a core, but for no longer than the longest period.
enum { PEER_REST_FACTOR = 50 };
static const uint64_t max_peer_rest_ns = 200000000;

static const struct limits *limits_of(struct governor *governor)
{
	if (!governor->limits.root)
		limits_find(&governor->limits, "", environ);
	return &governor->limits;
}

uint64_t governor_ceiling(struct governor *governor)
{
	const uint64_t most = (uint64_t)MOSAIC_MAX_BUCKETS * BUCKET_BYTES;
	uint64_t bytes = limits_read(limits_of(governor), (struct limit_load){0}).bytes;
	struct rlimit space;
	if (!getrlimit(RLIMIT_AS, &space) && space.rlim_cur < bytes)
		bytes = space.rlim_cur;
	return bytes < SHARE_MIN_BUDGET_BYTES ? SHARE_MIN_BUDGET_BYTES
	       : bytes > most		      ? most
					      : bytes;
}

// Fills `facts` as if no other run were under the limits, and returns those limits.
static struct limit gather_facts(struct governor *governor, const struct share *share,
				 struct autobudget_facts *facts)
{
	struct limit_load before = load_of_pool(share);
	struct limit limit = limits_read(limits_of(governor), before);

	// What the pool took while the limits were being read is not a neighbour's.
	struct limit_load after = load_of_pool(share);
	uint64_t room_bytes = limit.room_bytes + minus_or_zero(after.pool_bytes, before.pool_bytes);
	uint32_t paged_forks = share->header->paged_forks;
	if (paged_forks != governor->paged_forks)
		governor->forked_ns = facts->now_ns;
	governor->paged_forks = paged_forks;
	facts->budget_bytes =
		share_budget(share).bytes - share_cache_frames(share) * MOSAIC_PAGE_BYTES;
	facts->limit_bytes = limit.bytes;
	facts->room_bytes = MIN(room_bytes, limit.bytes);
	facts->pool_bytes = after.pool_bytes;
	facts->forked_ns = governor->forked_ns;
	return limit;
}

// A process leaves the pool before the kernel has freed its memory. Meanwhile that memory looks
// like another program's, and would lower the budget, so this adds it back to the room.
static void allow_for_departures(struct governor *governor, const struct share *share,
				 struct autobudget_facts *facts)
{
	unsigned members = 0;
	for (const struct share_member *member = NULL; (member = share_next(share, member));)
		members++;
	const struct autobudget_facts *last = &governor->last;
	if (members < governor->members && facts->pool_bytes < last->pool_bytes) {
		governor->departed_bytes += last->pool_bytes - facts->pool_bytes;
		governor->departed_ns = facts->now_ns;
	}
	uint64_t lost = minus_or_zero(last->room_bytes, facts->room_bytes);
	if (facts->now_ns - governor->departed_ns > departure_ns)
		lost = 0;
	if (lost < governor->departed_bytes)
		governor->departed_bytes = lost;
	facts->room_bytes += governor->departed_bytes;
	governor->members = members;
	governor->last = *facts;
}

// Records the limit, and the most that it has had to hold besides the pool. A figure counts once
// two steps in a row have seen it, because memory that a job has just touched seems to be a
// neighbour's.
static void record_limit(struct governor *governor, struct share_account *account,
			 const struct limit *limit, uint64_t overhead_bytes)
{
	account->limit_bytes = limit->bytes;
	account->limit_source = limit->source;
	// A higher limit would not help a job that is short of the machine's RAM.
	if (limit->room_bytes == limit->each[0].room_bytes)
		account->limit_overhead_bytes = 0;
	else
		account_raise_peak(&account->limit_overhead_bytes,
				   MIN(overhead_bytes, governor->overhead_bytes ?: overhead_bytes));
	governor->overhead_bytes = overhead_bytes;
}

// Returns the facts of the present moment, with the limits divided among the runs under them, and
// sets the time of the next step.
static struct autobudget_facts survey(struct governor *governor, struct share *share,
				      uint64_t now_ns)
{
	struct autobudget_facts facts = {.now_ns = now_ns};
	struct limit limit = gather_facts(governor, share, &facts);
	allow_for_departures(governor, share, &facts);
	// What has been added to the least room is missing from the others too.
	uint64_t added_bytes = facts.room_bytes - limit.room_bytes;
	limit.room_bytes += added_bytes;
	for (unsigned i = 0; i < limit.count; i++)
		limit.each[i].room_bytes += added_bytes;
	room_publish(share, &limit, facts.pool_bytes, now_ns);

	uint64_t began_ns = os_clock_ns(CLOCK_THREAD_CPUTIME_ID);
	struct peers_result divided =
		peers_divide(&governor->peers, share, &limit, load_of_pool(share), now_ns);
	uint64_t rest_ns = PEER_REST_FACTOR * (os_clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns);
	facts.room_bytes = divided.room_bytes;
	facts.part_bytes = divided.part_bytes;
	record_limit(governor, &share->header->account, &limit,
		     autobudget_overhead(&facts) + divided.short_bytes);
	uint64_t period_ns = autobudget_period_ns(&facts);
	governor->due_ns = now_ns + MAX(period_ns, MIN(rest_ns, max_peer_rest_ns));
	return facts;
}

// Slurm may add up resident sets, in which clean pages count like any others.
static bool margin_may_hold_cache(const struct governor *governor, const struct share *share)
{
	const struct share_settings *settings = share_settings(share);
	bool may = !governor->limits.slurm.job_bytes && !governor->limits.slurm.step_bytes &&
		   (settings->engine ?: settings->likely_engine) == SHARE_ENGINE_FILE;
	for (const struct share_member *member = NULL; may && (member = share_next(share, member));)
		may = member->engine != SHARE_ENGINE_UFFD;
	return may;
}

static uint64_t whole_buckets(uint64_t bytes)
{
	return bytes - bytes % BUCKET_BYTES;
}

// Sets the budget to `bytes`, for pages that the kernel cannot reclaim, plus any page cache that
// the margin may hold. The runs under a limit have one margin between them.
static void adjust(const struct governor *governor, struct share *share, uint64_t limit_bytes,
		   uint64_t bytes)
{
	bytes = whole_buckets(bytes);
	uint64_t cache_bytes =
		bytes >= SHARE_MIN_BUDGET_BYTES && margin_may_hold_cache(governor, share)
			? whole_buckets(autobudget_cache_bytes(
				  limit_bytes / (governor->peers.count ?: 1), bytes))
			: 0;
	if (bytes + cache_bytes > share_most_bytes(share))
		cache_bytes = 0;
	share->header->cache_frames = cache_bytes / MOSAIC_PAGE_BYTES;
	share_adjust(share, bytes + cache_bytes);
}

void governor_begin(struct governor *governor, struct share *share)
{
	const char *outer_token = environment_get(environ, SHARE_TOKEN_VARIABLE);
	if (outer_token)
		share->header->run.outer_segment = (int32_t)strtol(outer_token, NULL, 10);
	struct autobudget_facts facts = survey(governor, share, os_now_ns());
	bool automatic = share_budget(share).automatic;
	if (automatic)
		adjust(governor, share, facts.limit_bytes, autobudget_target(&facts));
	governor->due_ns = automatic ? facts.now_ns + first_period_ns : UINT64_MAX;
}

// The advice starts from this budget, which may be far below the one that the job ends with.
static void record_shortage(struct share *share)
{
	struct share_account *account = &share->header->account;
	struct share_amounts amounts = account_amounts(share, 0);
	uint64_t bytes = share_budget(share).bytes;
	if (amounts_footprint(&amounts) * MOSAIC_PAGE_BYTES > bytes &&
	    bytes < (account->short_budget_bytes ?: UINT64_MAX))
		account->short_budget_bytes = bytes;
}

void governor_step(struct governor *governor, struct share *share, uint64_t now_ns)
{
	if (!share_budget(share).automatic) {
		governor->due_ns = UINT64_MAX;
		return;
	}
	if (now_ns < governor->due_ns && governor->due_ns != UINT64_MAX)
		return;
	struct autobudget_facts facts = survey(governor, share, now_ns);
	record_shortage(share);
	share->header->fork_bytes = whole_buckets(autobudget_fork_target(&facts));
	adjust(governor, share, facts.limit_bytes, autobudget_next(&governor->autobudget, &facts));
}

bool governor_resize(struct share *share, struct share_budget budget, struct problem *problem)
{
	if (budget.automatic)
		budget.bytes = share_budget(share).bytes;
	uint64_t least = share_least_bytes(share), most = share_most_bytes(share);
	if (budget.bytes < least || budget.bytes > most)
		return problem_set(
			problem, "this pool's budget can be from %s to %s%s",
			figure_bytes((double)least).text, figure_bytes((double)most).text,
			share_settings(share)->toc_log[0] ? ", since it writes a ToC log" : "");
	share_resize(share, budget);
	return true;
}
