#include "heap/slack.h"

#include "os/memory.h"
#include "os/sys.h"
#include "share/account.h"

enum { WITHOUT_A_POOL_BYTES = 2 << 20, MOST_BYTES = 128 << 20 };

static const struct share *_Atomic pool;

void slack_follow(const struct share *share)
{
	pool = share;
}

struct slack slack_now(void)
{
	const struct share *share = pool;
	if (!share)
		return (struct slack){WITHOUT_A_POOL_BYTES, false};
	struct share_amounts amounts = account_amounts(share, 0);
	uint64_t frames = share_frames(share), resident = amounts_resident(&amounts);
	uint64_t room = frames > resident ? frames - resident : 0;
	uint64_t bytes = (frames / 16 + room / 8) * PAGE_BYTES;
	return (struct slack){bytes < MOST_BYTES ? bytes : MOST_BYTES, room < frames / 4};
}

bool slack_is_away(const void *block)
{
	unsigned char present = 1;
	memory_mincore((uintptr_t)block, 1, &present);
	return !(present & 1);
}
