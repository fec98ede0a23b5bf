#include "engine/common/ops.h"

#include "os/sys.h"

#include <errno.h>

unsigned access_attributes(int protection)
{
	return (protection & PROT_EXEC ? RANGE_EXECUTABLE : 0) |
	       (protection & PROT_WRITE	 ? 0
		: protection & PROT_READ ? RANGE_READ_ONLY
					 : RANGE_NO_ACCESS);
}

unsigned protection_attributes(int protection, int key)
{
	unsigned access = access_attributes(protection);
	// The kernel moves no page between mappings with different keys, and gives a key of its own
	// to memory that can only be executed.
	if (protection == PROT_EXEC || key > 0)
		return (access & RANGE_EXECUTABLE) | RANGE_IMMOVABLE;
	return access;
}

long raw_mprotect(uintptr_t start, size_t bytes, int protection, int key)
{
	return os_syscall(key == -1 ? SYS_mprotect : SYS_pkey_mprotect, start, bytes, protection,
			  key);
}

bool advice_attributes(int advice, unsigned *set, unsigned *clear)
{
	*set = advice == MADV_GUARD_INSTALL ? RANGE_GUARDED
	       : advice == MADV_DONTFORK    ? RANGE_DONT_FORK
	       : advice == MADV_WIPEONFORK  ? RANGE_WIPE_ON_FORK
					    : 0;
	*clear = advice == MADV_DOFORK	     ? RANGE_DONT_FORK
		 : advice == MADV_KEEPONFORK ? RANGE_WIPE_ON_FORK
					     : 0;
	return *set || *clear;
}

bool advice_affects_readahead(int advice)
{
	return advice == MADV_NORMAL || advice == MADV_SEQUENTIAL || advice == MADV_WILLNEED ||
	       advice == MADV_HUGEPAGE;
}

bool advice_concerns_engine(int advice)
{
	unsigned set, clear;
	return advice == MADV_DONTNEED || advice == MADV_DONTNEED_LOCKED || advice == MADV_FREE ||
	       advice == MADV_REMOVE || advice_affects_readahead(advice) ||
	       advice_attributes(advice, &set, &clear);
}

bool advice_took_effect(long result)
{
	return result == 0 || result == -ENOMEM;
}
