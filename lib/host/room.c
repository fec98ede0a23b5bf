#include "host/room.h"

#include "host/amount.h"
#include "host/autobudget.h"
#include "host/load.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/budget.h"

#include <errno.h>

// Each change of budget walks the page table, so a change of less than 1/64 is not made.
enum { LEAST_FALL_SHARE = 64 };

// A program fills new shared memory at about 1 GB a second.
enum { FILL_NS_PER_BYTE = 1 };

static const uint64_t poll_period_ns = 2000000;

// A demand lapses unless it is renewed within this time. The file engine may keep a thread stopped
// for much of that, while it waits or before it has filled the memory.
static const uint64_t demand_life_ns = 2000000000;

// If the pool does not shrink in so many polls, its disk is full or one of its processes is
// stopped. This process then waits no more for a while. Polls are counted, and not time, since the
// waiting thread may itself be stopped.
enum { PATIENCE_POLLS = 1000 };
static const uint64_t rest_after_failure_ns = 60000000000;

// Slurm's limits count whole. Their room rests on a measurement of the job that may be seconds old.
void room_publish(struct share *share, const struct limit *limit, uint64_t pool_bytes,
		  uint64_t read_ns)
{
	uint64_t bytes = limit->bytes;
	for (unsigned i = 0; i < limit->count; i++) {
		if (limit->each[i].source < SHARE_LIMIT_SLURM_JOB)
			bytes = MIN(bytes, limit->each[i].room_bytes);
	}
	struct share_room *room = &share->header->room;
	room->limit_bytes = limit->bytes;
	room->bytes = bytes;
	room->pool_bytes = pool_bytes;
	room->read_ns = read_ns;
}

// Records that the calling thread wants `bytes`, in place of what it wanted before. Returns the
// record, or NULL if none is free.
static struct share_demand *post_demand(struct share *share, uint64_t bytes, uint64_t now_ns)
{
	int32_t tid = (int32_t)os_syscall(SYS_gettid);
	struct share_demand *all = share->header->demands, *end = all + SHARE_DEMANDS;
	for (struct share_demand *demand = all; demand < end; demand++) {
		if (demand->tid == tid)
			demand->until_ns = 0;
	}
	for (struct share_demand *demand = all; demand < end; demand++) {
		uint64_t until_ns = demand->until_ns;
		if (until_ns < now_ns &&
		    atomic_compare_exchange_strong(&demand->until_ns, &until_ns,
						   now_ns + demand_life_ns)) {
			demand->tid = tid;
			demand->bytes = bytes;
			return demand;
		}
	}
	return NULL;
}

// The limits show the memory only once it is filled, so the demand stays for longer than that
// takes. It may count twice meanwhile, which must not happen to a job that has fitted so far.
static void end_demand(const struct share *share, struct share_demand *demand, uint64_t now_ns)
{
	bool is_paged = account_count(share, COUNT_EVICTIONS);
	demand->until_ns =
		is_paged ? now_ns + demand_life_ns + demand->bytes * FILL_NS_PER_BYTE : 0;
}

// A thread that has ended will fill nothing more.
static uint64_t others_demands(const struct share *share, const struct share_demand *own,
			       uint64_t now_ns)
{
	uint64_t bytes = 0;
	const struct share_demand *all = share->header->demands;
	for (const struct share_demand *demand = all; demand < all + SHARE_DEMANDS; demand++) {
		if (demand != own && demand->until_ns >= now_ns &&
		    os_syscall(SYS_kill, demand->tid, 0) != -ESRCH)
			bytes += demand->bytes;
	}
	return bytes;
}

// Returns the facts from which the governor would choose a budget if `bytes` more were taken.
static struct autobudget_facts facts_after(const struct share *share, uint64_t bytes)
{
	return (struct autobudget_facts){
		.limit_bytes = share->header->room.limit_bytes,
		.room_bytes = minus_or_zero(share->header->room.bytes, bytes),
		.pool_bytes = load_of_pool(share).pool_bytes,
	};
}

// The pool may keep half of the margin, so that a full pool does not delay each small request.
static uint64_t most_pool_bytes(const struct autobudget_facts *facts)
{
	return (autobudget_target(facts) + facts->room_bytes) / 2;
}

// A pool at its least budget also has pages on their way out.
static bool must_shrink(const struct share *share, const struct autobudget_facts *facts)
{
	uint64_t least = share_least_bytes(share);
	return facts->pool_bytes > MAX(most_pool_bytes(facts), least + least / 2);
}

bool room_is_short(const struct share *share, uint64_t bytes)
{
	struct autobudget_facts facts = facts_after(share, bytes);
	return facts.pool_bytes >= most_pool_bytes(&facts);
}

static void lower_budget(struct share *share, const struct autobudget_facts *facts)
{
	uint64_t bytes = autobudget_target(facts) + share_cache_frames(share) * MOSAIC_PAGE_BYTES;
	if (bytes + bytes / LEAST_FALL_SHARE < share_budget(share).bytes)
		share_adjust(share, bytes);
}

// Shrinks the pool until `bytes` more fit, and with them what other threads have asked for and may
// not have filled. Returns false if the pool has stopped shrinking.
static bool await_room(struct share *share, uint64_t bytes, uint64_t began_ns)
{
	uint64_t now_ns = began_ns, lowest_bytes = UINT64_MAX;
	unsigned idle_polls = 0;
	struct share_demand *own = post_demand(share, bytes, now_ns);
	for (; idle_polls < PATIENCE_POLLS; idle_polls++, now_ns = os_now_ns()) {
		// An older reading may count memory that the caller has freed since.
		bool is_fresh = share->header->room.read_ns >= began_ns;
		struct autobudget_facts facts =
			facts_after(share, bytes + others_demands(share, own, now_ns));
		// A page that has left the pool may still be in RAM, as for a relative. Only the
		// next reading shows that.
		if (is_fresh)
			facts.pool_bytes = MAX(facts.pool_bytes, share->header->room.pool_bytes);
		if (!must_shrink(share, &facts))
			break;
		if (is_fresh)
			lower_budget(share, &facts);
		if (facts.pool_bytes < lowest_bytes) {
			lowest_bytes = facts.pool_bytes;
			idle_polls = 0;
		}
		if (own)
			own->until_ns = now_ns + demand_life_ns;
		os_wait(NULL, 0, poll_period_ns);
	}
	if (own)
		end_demand(share, own, now_ns);
	return idle_polls < PATIENCE_POLLS;
}

uint64_t room_make(struct share *share, uint64_t bytes)
{
	static _Atomic uint64_t rests_until_ns;
	const struct share_room *room = &share->header->room;
	uint64_t began_ns = os_now_ns(), limit_bytes = room->limit_bytes;
	if (!limit_bytes)
		return 0;
	if (bytes < limit_bytes && began_ns >= rests_until_ns &&
	    !await_room(share, bytes, began_ns))
		rests_until_ns = os_now_ns() + rest_after_failure_ns;
	if (bytes < limit_bytes && room->read_ns < began_ns)
		return 0;
	return minus_or_zero(bytes + share_least_bytes(share), room->bytes);
}
