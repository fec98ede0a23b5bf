// The table of member slots: walking it, enrolling a member and reaping the dead. See share.h.
//
// The header has a bit for each slot that is taken, so that the walks which pagers make at every
// iteration skip free slots. A kill can leave a bit wrong until share_repair_slots().
#include "share/account.h"
#include "share/budget.h"
#include "share/family.h"
#include "share/levels.h"
#include "share/liveness.h"

uint32_t share_member_slots(const struct share *share)
{
	uint32_t slots = share->header->member_slots_used;
	return slots < SHARE_MEMBERS ? slots : SHARE_MEMBERS;
}

bool share_alive(const struct share_member *member)
{
	uint64_t liveness = member->liveness;
	return !liveness_is_free(liveness) && !liveness_is_dead(liveness);
}

// Makes a slot's bit agree with its liveness word, which other processes may be changing.
static void sync_taken_bit(const struct share *share, const struct share_member *member)
{
	size_t index = (size_t)(member - share->members);
	_Atomic uint64_t *word = &share->header->taken_slots[index / 64];
	uint64_t bit = UINT64_C(1) << index % 64;
	if (liveness_is_free(member->liveness) && *word & bit)
		*word &= ~bit;
	if (!liveness_is_free(member->liveness) && !(*word & bit))
		*word |= bit;
}

static struct share_member *next_taken(const struct share *share, const struct share_member *member)
{
	size_t index = member ? (size_t)(member - share->members) + 1 : 0;
	for (size_t slots = share_member_slots(share); index < slots; index = (index | 63) + 1) {
		uint64_t bits = share->header->taken_slots[index / 64] >> index % 64;
		if (bits)
			return &share->members[index + (size_t)__builtin_ctzll(bits)];
	}
	return NULL;
}

struct share_member *share_next(const struct share *share, const struct share_member *member)
{
	struct share_member *next = next_taken(share, member);
	while (next && !share_alive(next))
		next = next_taken(share, next);
	return next;
}

void share_enroll(struct share *share, struct share_member *member)
{
	sync_taken_bit(share, member);
	account_reassign_slot(share, member);
	member->engine = SHARE_ENGINE_NONE;
	member->family = member->children = member->owns_shared_pages = 0;
	member->pid_namespace = share_pid_namespace();
	// The member has no frames yet, so there is no page to pass to share_follow_page().
	share_follow_begin(share, member);
	share_follow_end(share, member);
}

static void release_frames(struct mosaic_pool *pool, const struct share_member *member,
			   mosaic_asid asid)
{
	uint32_t buckets = pool->config.buckets, step = zone_buckets(pool);
	for (uint32_t zone = 0, first = 0; first < buckets; zone++, first += step) {
		if (member->zones[zone / 64] >> zone % 64 & 1)
			mosaic_pool_release_asid(pool, asid, first,
						 buckets - first < step ? buckets - first : step);
	}
}

// Returns the PID of the program that died because this member's pager was killed, or 0. Members in
// other PID namespaces are left out: when a namespace's first process exits, the kernel kills the
// pagers there, which is no cause for a warning.
static int32_t program_killed_with(const struct share *share, const struct share_member *member)
{
	return member->death_kills_program && member->pid_namespace == share->header->pid_namespace
		       ? member->pid
		       : 0;
}

static bool reap(struct share *share, struct share_member *member)
{
	uint64_t liveness = member->liveness;
	if (!liveness_is_dead(liveness))
		return false;
	mosaic_asid asid = liveness_asid(liveness, (uint32_t)(member - share->members));
	for (unsigned level = 0, count = levels_count(&share->levels); level < count; level++) {
		if (member->levels >> level & 1) {
			struct mosaic_pool pool = level_pool(&share->levels, level);
			release_frames(&pool, member, asid);
		}
	}
	family_note_death(share, member);
	// These are the dead member's only if nobody else has freed the slot since.
	int32_t killed = program_killed_with(share, member);
	struct share_job *job = account_job(share, member->job);
	bool freed = atomic_compare_exchange_strong(&member->liveness, &liveness,
						    ((liveness >> 32) + 1) << 32);
	if (freed && killed)
		(job ? &job->account : &share->header->account)->lost_pager = killed;
	sync_taken_bit(share, member);
	return freed;
}

unsigned share_reap(struct share *share)
{
	unsigned reaped = 0;
	for (struct share_member *member = NULL; (member = next_taken(share, member));)
		reaped += reap(share, member);
	return reaped;
}

void share_repair_slots(struct share *share)
{
	for (uint32_t index = 0, slots = share_member_slots(share); index < slots; index++)
		sync_taken_bit(share, &share->members[index]);
	share_reap(share);
}

uint64_t share_gauge_sum(const struct share *share, enum share_gauge gauge)
{
	uint64_t sum = 0;
	for (struct share_member *member = NULL; (member = share_next(share, member));)
		sum += member->gauges[gauge];
	return sum;
}
