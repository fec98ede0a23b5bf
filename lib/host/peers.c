#include "host/peers.h"

#include "host/amount.h"
#include "host/autobudget.h"
#include "host/load.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/budget.h"
#include "share/directory.h"

// A host is absent once it has missed five of its longest periods.
static const uint64_t absence_ns = 1000000000;

// What is known of a run besides its claim.
struct peer {
	int segment;
	int outer_segment; // of the job in which the run was started, or -1
	bool is_new;	   // it was found by this host's first listing, and has not been lowered
	bool is_absent;	   // its host is stopped or has ended
	bool is_idle;	   // it is absent and has no member, so it claims nothing
	uint64_t budget_bytes; // without share_cache_frames()
	struct limit_load load;
};

static bool add_run(struct peers *peers, int segment, bool is_new)
{
	size_t count = peers->count + 1;
	if (os_grow(&peers->claims, &peers->claims_capacity_bytes, count * sizeof *peers->claims) ||
	    os_grow(&peers->runs, &peers->runs_capacity_bytes, count * sizeof *peers->runs))
		return false;
	peers->runs[peers->count++] = (struct peer){.segment = segment, .is_new = is_new};
	return true;
}

static void read_run(struct peer *run, struct claim *claim, const struct share *share,
		     uint64_t now_ns)
{
	const struct share_run *published = &share->header->run;
	struct share_budget budget = share_budget(share);
	uint64_t cache_bytes = share_cache_frames(share) * MOSAIC_PAGE_BYTES;
	run->outer_segment = published->outer_segment;
	run->is_absent = published->stepped_ns + absence_ns < now_ns;
	run->is_idle = run->is_absent && !share_next(share, NULL);
	run->budget_bytes = minus_or_zero(budget.bytes, cache_bytes);
	run->load = load_of_pool(share);

	struct share_amounts amounts = account_amounts(share, 0);
	uint64_t framed_bytes = amounts.gauges[GAUGE_FRAMED] * MOSAIC_PAGE_BYTES;
	*claim = (struct claim){
		.footprint_bytes = amounts_footprint(&amounts) * MOSAIC_PAGE_BYTES,
		.held_bytes = MAX(run->load.pool_bytes, minus_or_zero(framed_bytes, cache_bytes)),
		.fixed_bytes = budget.automatic ? 0 : budget.bytes,
	};
	for (; !run->is_idle && claim->limit_count < SHARE_LIMITS; claim->limit_count++) {
		const struct share_run_limit *limit = &published->limits[claim->limit_count];
		claim->limits[claim->limit_count] =
			(struct claim_limit){limit->id, limit->total_bytes ?: UINT64_MAX};
	}
}

// The user is checked at every attach, because the id of a pool that has ended can be used again.
static bool attach_peer(struct share *other, int segment)
{
	return directory_is_own(segment) && directory_attach(other, segment);
}

static bool has_limit_of(const struct share *share, const struct share *other)
{
	for (unsigned i = 0; i < SHARE_LIMITS; i++) {
		uint64_t id = share->header->run.limits[i].id;
		for (unsigned j = 0; id && j < SHARE_LIMITS; j++) {
			if (other->header->run.limits[j].id == id)
				return true;
		}
	}
	return false;
}

// Returns whether the ids have changed, as at the first call or after a move to another cgroup.
static bool publish_ids(struct share_run *published, const struct limit *limit)
{
	bool changed = false;
	for (unsigned i = 0; i < SHARE_LIMITS; i++) {
		uint64_t id = i < limit->count ? limit->each[i].id : 0;
		changed |= atomic_exchange(&published->limits[i].id, id) != id;
	}
	return changed;
}

// A run publishes its ids before it lists. So of two that start together, at least one finds the
// other, and that one announces itself.
static void list_peers(struct peers *peers, const struct share *share, bool announce)
{
	peers->arrivals = share->header->run.arrivals;
	peers->count = 1;
	struct directory directory = directory_open();
	for (int segment; (segment = directory_next(&directory, &(struct shmid_ds){0})) >= 0;) {
		struct share other;
		if (segment == share->id || !attach_peer(&other, segment))
			continue;
		if (has_limit_of(share, &other) && add_run(peers, segment, announce) && announce)
			other.header->run.arrivals++;
		share_detach(&other);
	}
}

// A segment is attached only while it is read. Otherwise two pools would keep each other alive.
static void read_peers(struct peers *peers, uint64_t now_ns)
{
	for (size_t i = 1; i < peers->count;) {
		struct share other;
		if (!attach_peer(&other, peers->runs[i].segment)) {
			peers->runs[i] = peers->runs[--peers->count];
			continue;
		}
		read_run(&peers->runs[i], &peers->claims[i], &other, now_ns);
		share_detach(&other);
		i++;
	}
}

// A run that was started inside another's job is part of that job's unmanaged memory. Takes it out,
// so that it counts once.
static void discount_inner_runs(struct peers *peers)
{
	for (size_t i = 0; i < peers->count; i++) {
		const struct peer *inner = &peers->runs[i];
		for (size_t j = 0; inner->outer_segment >= 0 && j < peers->count; j++) {
			struct limit_load *outer = &peers->runs[j].load;
			if (peers->runs[j].segment == inner->outer_segment)
				outer->outside_bytes = minus_or_zero(
					outer->outside_bytes,
					inner->load.pool_bytes + inner->load.outside_bytes);
		}
	}
}

// Returns the room that the limit `entry` leaves for all the pools under it together. The room of a
// cgroup has had the peers' pools taken from it, and that of Slurm has had nothing of the peers.
static uint64_t joint_room(const struct peers *peers, const struct limit *limit,
			   const struct limit_entry *entry)
{
	uint64_t pool_bytes = 0, outside_bytes = 0;
	for (size_t i = 0; i < peers->count; i++) {
		if (i && !claim_find_limit(&peers->claims[i], entry->id))
			continue;
		pool_bytes += i ? peers->runs[i].load.pool_bytes : 0;
		outside_bytes += limit_slurm_outside(limit, peers->runs[i].load);
	}
	if (entry->source >= SHARE_LIMIT_SLURM_JOB)
		return minus_or_zero(entry->bytes, outside_bytes);
	return MIN(entry->room_bytes + pool_bytes, entry->bytes);
}

// Works out and publishes the total of each of the own run's limits. Returns the least room that
// any of them leaves for that run.
static uint64_t publish_totals(struct peers *peers, struct share_run *published,
			       const struct limit *limit)
{
	uint64_t least_room = UINT64_MAX;
	for (unsigned i = 0; i < SHARE_LIMITS; i++) {
		uint64_t total = UINT64_MAX;
		if (i < limit->count) {
			const struct limit_entry *entry = &limit->each[i];
			uint64_t room = joint_room(peers, limit, entry);
			total = autobudget_target(&(struct autobudget_facts){
					.limit_bytes = entry->bytes, .room_bytes = room})
					?: 1;
			for (size_t j = 1; j < peers->count; j++) {
				if (claim_find_limit(&peers->claims[j], entry->id))
					room = minus_or_zero(room, peers->runs[j].load.pool_bytes);
			}
			least_room = MIN(least_room, room);
		}
		published->limits[i].total_bytes = peers->claims[0].limits[i].total_bytes = total;
	}
	return least_room;
}

// Sets the budgets of the peers whose hosts are absent. A new run also lowers the budgets of the
// others, whose hosts may be asleep for as long as it takes two jobs to fill the limit.
static void adjust_peers(struct peers *peers)
{
	for (size_t i = 1; i < peers->count; i++) {
		struct peer *run = &peers->runs[i];
		bool is_new = run->is_new;
		run->is_new = false;
		if (run->is_idle || peers->claims[i].fixed_bytes || !(run->is_absent || is_new))
			continue;
		uint64_t part = division_part(peers->claims, peers->count, i);
		struct share other;
		if (!autobudget_is_worth_changing(run->budget_bytes, part) ||
		    (!run->is_absent && part > run->budget_bytes) ||
		    !attach_peer(&other, run->segment))
			continue;
		other.header->cache_frames = 0;
		share_adjust(&other, part);
		share_detach(&other);
	}
}

struct peers_result peers_divide(struct peers *peers, struct share *share,
				 const struct limit *limit, struct limit_load load, uint64_t now_ns)
{
	struct peers_result result = {.room_bytes = limit->room_bytes};
	struct share_run *published = &share->header->run;
	if (!peers->count && !add_run(peers, share->id, false))
		return result;
	published->stepped_ns = now_ns;
	bool changed = publish_ids(published, limit);
	if (changed || peers->arrivals != published->arrivals)
		list_peers(peers, share, changed);
	read_run(&peers->runs[0], &peers->claims[0], share, now_ns);
	peers->runs[0].load = load;
	read_peers(peers, now_ns);
	discount_inner_runs(peers);
	uint64_t room_bytes = publish_totals(peers, published, limit);
	if (peers->count == 1)
		return result;

	adjust_peers(peers);
	result.part_bytes = division_part(peers->claims, peers->count, 0) ?: 1;
	result.room_bytes = room_bytes;
	for (size_t i = 1; i < peers->count; i++)
		result.short_bytes += minus_or_zero(peers->claims[i].footprint_bytes,
						    peers->runs[i].load.pool_bytes);
	return result;
}

void peers_leave(struct peers *peers, struct share *share)
{
	share->header->run.stepped_ns = 0;
	if (peers->count > 1 && !share_next(share, NULL)) {
		read_peers(peers, os_now_ns());
		peers->claims[0].limit_count = 0;
		adjust_peers(peers);
	}
}

void peers_finish(struct peers *peers)
{
	os_unmap(peers->claims, peers->claims_capacity_bytes);
	os_unmap(peers->runs, peers->runs_capacity_bytes);
	*peers = (struct peers){0};
}
