#include "heap/pressure.h"

#include "os/memory.h"
#include "os/sys.h"
#include "share/account.h"

enum {
	// A process attaches its pool by the time it has mapped 4 MiB, so one without is small.
	CACHED_BYTES_WITHOUT_POOL = 2 << 20,
	// The cache may always take this fraction of the budget, so that a program that frees and
	// allocates in turn does not fault each time.
	CACHE_BUDGET_DIVISOR = 16,
	// It may also take this fraction of the free frames, where it pushes nothing out of RAM.
	CACHE_ROOM_DIVISOR = 8,
	// The limit for a large pool, in which each process would otherwise cache a great deal.
	MAX_CACHED_BYTES = 128 << 20,
	// With less than this fraction of the frames free, a freed block may be out of RAM, and it
	// is worth a system call to find out.
	HIGH_PRESSURE_DIVISOR = 4,
};

static const struct share *_Atomic pool;

void pressure_set_pool(const struct share *share)
{
	pool = share;
}

struct pressure pressure_now(void)
{
	const struct share *share = pool;
	if (!share)
		return (struct pressure){CACHED_BYTES_WITHOUT_POOL, false};
	struct share_amounts amounts = account_amounts(share, 0);
	uint64_t frames = share_frames(share), resident = amounts_resident(&amounts);
	uint64_t room = frames > resident ? frames - resident : 0;
	uint64_t bytes = (frames / CACHE_BUDGET_DIVISOR + room / CACHE_ROOM_DIVISOR) * PAGE_BYTES;
	return (struct pressure){bytes < MAX_CACHED_BYTES ? bytes : MAX_CACHED_BYTES,
				 room < frames / HIGH_PRESSURE_DIVISOR};
}

bool pressure_block_is_away(const void *block)
{
	unsigned char present = 1;
	memory_mincore((uintptr_t)block, 1, &present);
	return !(present & 1);
}
