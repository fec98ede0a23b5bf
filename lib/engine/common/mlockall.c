#include "engine/common/mlockall.h"

#include "os/maps.h"
#include "os/sys.h"

#include <sys/mman.h>

static bool populate(const struct mapping *mapping, void *context)
{
	const struct mlockall_hooks *hooks = context;
	if (mapping->protection && !hooks->is_own_mapping(mapping->start))
		os_syscall(SYS_mlock, mapping->start, mapping->end - mapping->start);
	return true;
}

long mlockall_sparing_engine(int flags, const struct mlockall_hooks *hooks)
{
	long result = os_syscall(SYS_mlockall, flags & MCL_CURRENT ? flags | MCL_ONFAULT : flags);
	if (result || !(flags & MCL_CURRENT))
		return result;
	hooks->mark_all_locked();
	// The first call has set MCL_ONFAULT for future mappings too.
	if (flags & MCL_FUTURE)
		os_syscall(SYS_mlockall, flags & ~MCL_CURRENT);
	if (!(flags & MCL_ONFAULT))
		maps_each(populate, (void *)hooks);
	return 0;
}
