#include "store/quota.h"

#include "share/message.h"
#include "space/span.h"

#include <errno.h>

// Swap is tight when less is free than 1/TIGHT_DIVISOR of --swap-max plus MARGIN_SLOTS. The margin
// is twice what a process can have in flight, and matters when --swap-max is small.
enum { TIGHT_DIVISOR = 8, MARGIN_SLOTS = 512 };

// A full disk is tried about ten times a second, and not for every victim.
static const uint64_t swap_retry_ns = 100 * MILLISECONDS;

// Becoming tight costs the engine a walk of the page table, so the state lasts for long.
static const uint64_t tight_ns = 10000 * MILLISECONDS;

bool quota_refresh(struct quota *quota, struct membership *member, uint32_t taken, uint64_t now)
{
	const struct share *share = member->share;
	uint64_t max_bytes = share_settings(share)->swap_max_bytes, max = max_bytes / PAGE;
	bool was_tight = quota_is_tight(quota, now), tight = quota->failed;
	quota->limit = UINT32_MAX;
	quota->failed = false;
	if (max_bytes) {
		member_gauge(member, GAUGE_SLOTS, taken);
		uint64_t all = share_gauge_sum(share, GAUGE_SLOTS), others = all - taken;
		quota->limit = (uint32_t)smaller(max > others ? max - others : 0, UINT32_MAX);
		tight |= all + MARGIN_SLOTS > max - max / TIGHT_DIVISOR;
	}
	if (tight)
		quota->tight_until = now + tight_ns;
	return tight && !was_tight;
}

void quota_failed(struct quota *quota, int error, uint32_t taken, uint64_t now)
{
	const char *consequence = "pages stay in RAM, over the budget, until there is room";
	if (error == -EDQUOT && taken >= quota->limit)
		message_warn(WARN_SWAP, "the limit of --swap-max is reached", 0, consequence);
	else if (error == -EFBIG)
		message_warn(WARN_SWAP, "the swap file has reached the file size limit (ulimit -f)",
			     error, consequence);
	else
		message_warn(WARN_SWAP, "cannot write the swap file", error, consequence);
	quota->retry_at = now + swap_retry_ns;
	quota->failed = true;
}
