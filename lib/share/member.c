#include "share/member.h"

#include "os/companion.h"
#include "os/socket.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/liveness.h"

#include <errno.h>
#include <string.h>
#include <sys/prctl.h>

static int claim_slot(struct membership *membership)
{
	struct share *share = membership->share;
	struct robust_list_head *robust = &membership->robust;
	*robust = (struct robust_list_head){.list.next = &robust->list};
	int error = (int)os_syscall(SYS_set_robust_list, robust, sizeof *robust);
	if (error)
		return error;

	uint32_t tid = (uint32_t)os_syscall(SYS_gettid);
	for (uint32_t index = 0; index < SHARE_MEMBERS; index++) {
		struct share_member *member = &share->members[index];
		uint64_t liveness = member->liveness;
		if (!liveness_is_free(liveness))
			continue;
		uint32_t used = index;
		atomic_compare_exchange_strong(&share->header->member_slots_used, &used, index + 1);
		// When this thread dies, the kernel marks the pending futex if that holds its id.
		robust->list_op_pending = (struct robust_list *)&member->liveness;
		if (atomic_compare_exchange_strong(&member->liveness, &liveness, liveness | tid)) {
			membership->self = member;
			membership->asid = liveness_asid(liveness, index);
			return 0;
		}
	}
	robust->list_op_pending = NULL;
	return -EUSERS;
}

struct share_member *member_find(const struct membership *membership, mosaic_asid asid)
{
	uint32_t index = asid % SHARE_MEMBERS;
	struct share_member *member = &membership->share->members[index];
	return share_alive(member) && liveness_asid(member->liveness, index) == asid ? member
										     : NULL;
}

bool member_is_alive(const struct membership *membership)
{
	return member_find(membership, membership->asid);
}

static void reset_slot(struct share_member *self)
{
	for (int i = 0; i < SHARE_ZONES / 64; i++)
		self->zones[i] = 0;
	self->pid = companion_program();
	self->companion = companion_process();
	companion_publish_kills_program(&self->death_kills_program);
	os_syscall(SYS_prctl, PR_GET_NAME, self->name);
}

int member_join(struct membership *membership, struct share *share)
{
	*membership = (struct membership){.share = share, .wakeup_socket = -1};
	share_reap(share);
	int error = claim_slot(membership);
	if (error)
		return error;
	share_enroll(share, membership->self);
	reset_slot(membership->self);
	share->header->processes_total++;

	// If this fails, notices wait for the pager's next tick.
	uint64_t name = 0;
	_Static_assert(SOCKET_NAME_BYTES <= sizeof name, "a socket's name is stored as one word");
	membership->wakeup_socket = socket_bind_anywhere((char *)&name);
	membership->self->wakeup_name = name;
	return 0;
}

struct mosaic_placement member_place(struct membership *membership, mosaic_vpn vpn,
				     mosaic_stamp stamp)
{
	struct mosaic_pool *pool = &membership->share->pool;
	struct mosaic_page page = {membership->asid, vpn};
	for (;;) {
		struct mosaic_placement placement = mosaic_pool_choose(pool, page);
		// Marked first, so that the reaper looks there whenever this process dies.
		uint32_t zone = placement.pfn / MOSAIC_BUCKET_FRAMES / zone_buckets(pool);
		_Atomic uint64_t *zones = &membership->self->zones[zone / 64];
		if (!(*zones >> zone % 64 & 1))
			*zones |= UINT64_C(1) << zone % 64;
		if (mosaic_pool_take(pool, page, &placement, stamp))
			return placement;
	}
}

// The cell is filled before the count rises, so the member never waits for a dead poster.
void member_post_notice(struct share_member *member, mosaic_vpn vpn)
{
	uint32_t first = member->notices_posted;
	bool posted = false;
	for (uint32_t i = 0;
	     vpn != NOTICE_OF_EVERY_PAGE && i < SHARE_NOTICES && !posted && !member->notices_lost;
	     i++) {
		uint64_t empty = 0;
		posted = atomic_compare_exchange_strong(
			&member->notices[(first + i) % SHARE_NOTICES], &empty, vpn + 1);
	}
	if (!posted)
		member->notices_lost = true;
	member->notices_posted++;
}

struct share_member *member_notify(struct membership *membership, struct mosaic_page victim)
{
	struct share_member *owner = member_find(membership, victim.asid);
	if (owner)
		member_post_notice(owner, victim.vpn);
	return owner;
}

void member_send_wakeup(int socket, const struct share_member *member)
{
	uint64_t name = member->wakeup_name;
	socket_send(socket, (const char *)&name, "", 1, NULL, 0);
}

// The poster raises `notices_posted` and then reads `asleep`; the pager sets `asleep` and then
// reads `notices_posted`. All four must be sequentially consistent, or a wakeup could be lost.
void member_wake(const struct membership *membership, struct share_member *other)
{
	if (other->asleep && atomic_exchange(&other->asleep, false))
		member_send_wakeup(membership->wakeup_socket, other);
}

// `notices_taken` is read first, and acquires the gauge that the member set before it.
uint64_t member_backlog(const struct share_member *member)
{
	uint32_t taken = member->notices_taken;
	return (uint32_t)(member->notices_posted - taken) + member->gauges[GAUGE_LEAVING];
}

bool member_has_notices(const struct membership *membership)
{
	return membership->self->notices_posted != membership->self->notices_taken;
}

uint32_t member_read_notices(struct membership *membership, void (*visit)(void *, mosaic_vpn),
			     void *context)
{
	struct share_member *self = membership->self;
	uint32_t posted = self->notices_posted;
	bool some_are_lost = atomic_exchange(&self->notices_lost, false);
	// The load of `posted` has acquired every cell that it counts, so a relaxed look misses
	// none.
	for (int i = 0; i < SHARE_NOTICES; i++) {
		if (atomic_load_explicit(&self->notices[i], memory_order_relaxed))
			visit(context, atomic_exchange(&self->notices[i], 0) - 1);
	}
	if (some_are_lost)
		visit(context, NOTICE_OF_EVERY_PAGE);
	return posted;
}

void member_acknowledge_notices(struct membership *membership, uint32_t receipt)
{
	membership->self->notices_taken = receipt;
}

void member_drain_wakeup(const struct membership *membership)
{
	char byte;
	socket_receive(membership->wakeup_socket, &byte, 1, NULL, 0);
}

void member_record_peaks(const struct membership *membership)
{
	account_record_peaks(membership->share);
}
