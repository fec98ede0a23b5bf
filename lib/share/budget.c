#include "share/budget.h"

#include "os/socket.h"
#include "os/sys.h"
#include "share/levels.h"
#include "share/member.h"

uint64_t share_least_bytes(const struct share *share)
{
	return (uint64_t)share->levels.min_buckets * BUCKET_BYTES;
}

uint64_t share_most_bytes(const struct share *share)
{
	return ((uint64_t)share->levels.max_buckets + 1) * BUCKET_BYTES - 1;
}

uint64_t share_most_frames(const struct share *share)
{
	return (uint64_t)share->levels.max_buckets * MOSAIC_BUCKET_FRAMES;
}

static uint64_t within_range(const struct share *share, uint64_t bytes)
{
	uint64_t least = share_least_bytes(share), most = share_most_bytes(share);
	return bytes < least ? least : bytes > most ? most : bytes;
}

// The load is relaxed: the word is complete in itself, and a stale budget is followed a tick later.
struct share_budget share_budget(const struct share *share)
{
	uint64_t word = atomic_load_explicit(&share->header->budget, memory_order_relaxed);
	return (struct share_budget){within_range(share, word >> 1), word & 1};
}

uint64_t share_frames(const struct share *share)
{
	return share_budget(share).bytes / BUCKET_BYTES * MOSAIC_BUCKET_FRAMES;
}

// A member that misses this still follows at its next tick.
static void wake_members(const struct share *share)
{
	char name[SOCKET_NAME_BYTES];
	int socket = socket_bind_anywhere(name);
	for (struct share_member *member = NULL;
	     socket >= 0 && (member = share_next(share, member));)
		member_send_wakeup(socket, member);
	os_close(socket);
}

void share_resize(struct share *share, struct share_budget budget)
{
	budget.bytes = within_range(share, budget.bytes);
	share->header->cache_frames = 0;
	share->header->budget = budget_word(budget);
	wake_members(share);
}

void share_adjust(struct share *share, uint64_t bytes)
{
	uint64_t seen = share->header->budget;
	uint64_t word = budget_word((struct share_budget){within_range(share, bytes), true});
	if (seen & 1 && seen != word &&
	    atomic_compare_exchange_strong(&share->header->budget, &seen, word))
		wake_members(share);
}

bool share_prepare_fork(struct share *share)
{
	struct share_budget budget = share_budget(share);
	if (!budget.automatic)
		return false;
	share->header->paged_forks++;
	uint64_t bytes = share->header->fork_bytes;
	if (bytes && bytes < budget.bytes)
		share_adjust(share, bytes);
	return true;
}

uint64_t share_cache_frames(const struct share *share)
{
	uint64_t frames = share->header->cache_frames, most = share_frames(share) / 2;
	return !share_budget(share).automatic ? 0 : frames < most ? frames : most;
}

struct mosaic_pool share_present_pool(const struct share *share)
{
	return level_pool(&share->levels, level_for(&share->levels, share_frames(share)));
}

// Comparing budgets is not enough. A member that was slow to follow may have set what the level
// withholds from an old budget. Or other members may have followed a growth and a shrink back,
// while this one took or kept frames that are now withheld again.
bool share_resized(const struct share *share)
{
	uint64_t frames = share_frames(share);
	return frames != share->followed || frames != mosaic_pool_allowed(&share->pool) ||
	       share->narrowings != share->header->narrowings;
}

struct share_move share_follow_begin(struct share *share, struct share_member *self)
{
	uint64_t frames = share_frames(share);
	unsigned level = level_for(&share->levels, frames);
	// Marked first, so that the reaper looks there, and the level is not retired.
	self->levels |= 1U << level;
	share->header->levels |= 1U << level;

	struct share_move move = {.from = share->pool};
	share->pool = level_pool(&share->levels, level);
	move.all = share->pool.state != move.from.state;
	mosaic_pool_catch_up(&share->pool, &move.from);
	uint64_t allowed = mosaic_pool_allowed(&share->pool);
	if (frames != allowed)
		mosaic_pool_allow(&share->pool, frames);
	if (frames < allowed)
		share->header->narrowings++;
	uint32_t narrowings = share->header->narrowings;
	move.any = move.all || frames < share->followed || narrowings != share->narrowings;
	share->narrowings = narrowings;
	share->followed = frames;
	return move;
}

enum follow_action share_follow_page(struct share *share, struct share_move *move,
				     struct mosaic_page page, mosaic_cpfn cpfn, mosaic_stamp *stamp)
{
	mosaic_pfn pfn = mosaic_pool_decode(&move->from, page, cpfn);
	if (!move->all && !mosaic_pool_withholds(&share->pool, pfn))
		return FOLLOW_KEEP;
	*stamp = mosaic_pool_stamp(&move->from, pfn);
	if (!mosaic_pool_release(&move->from, pfn, page))
		return FOLLOW_EVICT;
	struct mosaic_placement placement = mosaic_pool_choose(&share->pool, page);
	return placement.claim == MOSAIC_CLAIM_FREE || placement.victim_stamp < *stamp
		       ? FOLLOW_PLACE
		       : FOLLOW_EVICT;
}

void share_follow_end(const struct share *share, struct share_member *self)
{
	self->levels = 1U << level_for(&share->levels, share->followed);
	self->frames = share->followed;
}

static uint32_t levels_in_use(const struct share *share)
{
	uint32_t levels = 1U << level_for(&share->levels, share_frames(share));
	for (struct share_member *member = NULL; (member = share_next(share, member));)
		levels |= member->levels;
	return levels;
}

void share_retire_levels(struct share *share)
{
	uint32_t idle = share->header->levels & ~levels_in_use(share);
	for (unsigned level = 0; idle >> level && level < levels_count(&share->levels); level++) {
		if (idle >> level & 1) {
			share->header->levels &= ~(1U << level);
			level_empty(&share->levels, level);
		}
	}
	// Members that came back meanwhile have lost frames, and must look at all of theirs.
	if (!idle || !(idle & levels_in_use(share)))
		return;
	for (struct share_member *member = NULL; (member = share_next(share, member));) {
		member->notices_lost = true;
		member->notices_posted++;
	}
}
