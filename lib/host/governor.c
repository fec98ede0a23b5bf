#include "host/governor.h"

#include "host/amount.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/levels.h"
#include "stats/text.h"

#include <sys/resource.h>
#include <unistd.h>

// From the first budget to the first step.
static const uint64_t first_period_ns = 20000000;

// The longest that the kernel is taken to need to free the memory of a member that has ended.
static const uint64_t departure_ns = 2000000000;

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

// What the pool holds that the kernel cannot reclaim. The file engine's other pages are clean page
// cache, which the limits count as free already.
static struct limit_load pool_load(const struct share *share)
{
	uint64_t pool_pages = 0, outside_pages = share->header->account.pinned_pages;
	for (const struct share_member *member = NULL; (member = share_next(share, member));) {
		const _Atomic uint64_t *gauges = member->gauges;
		if (member->engine == SHARE_ENGINE_FILE) {
			pool_pages += gauges[GAUGE_ANONYMOUS];
		} else {
			pool_pages += gauges[GAUGE_FRAMED] + gauges[GAUGE_LEAVING];
			outside_pages += gauges[GAUGE_OVERFLOW];
		}
	}
	return (struct limit_load){pool_pages * MOSAIC_PAGE_BYTES,
				   outside_pages * MOSAIC_PAGE_BYTES};
}

static struct autobudget_facts gather_facts(struct governor *governor, const struct share *share,
					    uint64_t now_ns)
{
	struct limit_load before = pool_load(share);
	struct limit limit = limits_read(limits_of(governor), before);

	// What the pool took while the limits were being read is not a neighbour's.
	struct limit_load after = pool_load(share);
	if (after.pool_bytes > before.pool_bytes)
		limit.room_bytes += after.pool_bytes - before.pool_bytes;
	uint32_t paged_forks = share->header->paged_forks;
	if (paged_forks != governor->paged_forks)
		governor->forked_ns = now_ns;
	governor->paged_forks = paged_forks;
	return (struct autobudget_facts){
		.now_ns = now_ns,
		.budget_bytes =
			share_budget(share).bytes - share_cache_frames(share) * MOSAIC_PAGE_BYTES,
		.limit_bytes = limit.bytes,
		.room_bytes = limit.room_bytes < limit.bytes ? limit.room_bytes : limit.bytes,
		.pool_bytes = after.pool_bytes,
		.forked_ns = governor->forked_ns,
	};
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

// Slurm may add up resident sets, in which clean pages count like any others.
static bool margin_may_hold_cache(const struct governor *governor, const struct share *share)
{
	const struct share_settings *settings = share_settings(share);
	bool may = !governor->limits.slurm_bytes &&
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
// the margin may hold.
static void adjust(const struct governor *governor, struct share *share, uint64_t limit_bytes,
		   uint64_t bytes)
{
	bytes = whole_buckets(bytes);
	uint64_t cache_bytes =
		bytes >= SHARE_MIN_BUDGET_BYTES && margin_may_hold_cache(governor, share)
			? whole_buckets(autobudget_cache_bytes(limit_bytes, bytes))
			: 0;
	if (bytes + cache_bytes > share_most_bytes(share))
		cache_bytes = 0;
	share->header->cache_frames = cache_bytes / MOSAIC_PAGE_BYTES;
	share_adjust(share, bytes + cache_bytes);
}

void governor_begin(struct governor *governor, struct share *share)
{
	struct autobudget_facts facts = gather_facts(governor, share, os_now_ns());
	adjust(governor, share, facts.limit_bytes, autobudget_target(&facts));
	governor->due_ns = facts.now_ns + first_period_ns;
}

void governor_step(struct governor *governor, struct share *share, uint64_t now_ns)
{
	if (!share_budget(share).automatic) {
		governor->due_ns = UINT64_MAX;
		return;
	}
	if (now_ns < governor->due_ns && governor->due_ns != UINT64_MAX)
		return;
	struct autobudget_facts facts = gather_facts(governor, share, now_ns);
	allow_for_departures(governor, share, &facts);
	share->header->fork_bytes = whole_buckets(autobudget_fork_target(&facts));
	adjust(governor, share, facts.limit_bytes, autobudget_next(&governor->autobudget, &facts));
	governor->due_ns = now_ns + autobudget_period_ns(&facts);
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
