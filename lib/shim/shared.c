// Calls by which a program asks for shared memory. No engine pages that memory, so the pool makes
// room for it first, and the user is warned if it cannot fit under the limit.

#include "engine/engine.h"
#include "host/amount.h"
#include "host/room.h"
#include "os/sys.h"
#include "share/budget.h"
#include "share/message.h"
#include "shim/boot.h"
#include "shim/shim.h"
#include "stats/text.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>

// The margin of an automatic budget takes smaller requests.
enum { LEAST_BYTES = 1 << 20 };

// A seccomp filter may forbid the system calls of this file. A process that has no engine yet may
// have inherited one, so it makes them only for a size at which it would start an engine.
static bool is_worth_checking(uint64_t bytes)
{
	return engine_running() ? bytes >= LEAST_BYTES && !engine_is_sandboxed()
				: bytes >= ENGINE_START_BYTES && !engine_start_was_tried();
}

// Not inlined: the message is large, and the caller may be on a small stack.
__attribute__((noinline)) static void warn_of_lack(uint64_t bytes, uint64_t lacking_bytes)
{
	char what[SHARE_NOTE_BYTES], *end = stpcpy(what, "it asks for ");
	end = stpcpy(end, figure_bytes((double)bytes).text);
	end = stpcpy(end, " of shared memory, which cannot be paged and is ");
	end = stpcpy(end, figure_bytes((double)lacking_bytes).text);
	stpcpy(end, " more than the memory limit leaves");
	engine_start_on_demand();
	if (engine_running())
		message_warn(WARN_SHARED_MEMORY, what, 0,
			     "the job will be killed if it fills that memory: raise the limit, or "
			     "have the program map a file on disk");
}

static uint64_t peak_resident_bytes(void)
{
	struct rusage usage = {0};
	os_syscall(SYS_getrusage, RUSAGE_SELF, &usage);
	return (uint64_t)usage.ru_maxrss * 1024;
}

static void make_room(uint64_t bytes)
{
	struct share *share = is_worth_checking(bytes) ? boot_try_pool() : NULL;
	if (!share || !share_budget(share).automatic)
		return;
	// The engine may not yet have seen all that this process has touched.
	if (room_is_short(share, bytes + peak_resident_bytes()))
		engine_catch_up();
	uint64_t lacking_bytes = room_make(share, bytes);
	if (lacking_bytes)
		warn_of_lack(bytes, lacking_bytes);
}

// Returns how many bytes of `fd` have no memory yet, if it is a file of tmpfs, as POSIX shared
// memory and a memfd are. The file is taken to be at least `least_size` bytes long.
static uint64_t unfilled_bytes(int fd, uint64_t least_size)
{
	struct statfs system = {0};
	struct stat file = {0};
	if (os_syscall(SYS_fstatfs, fd, &system) || system.f_type != TMPFS_MAGIC ||
	    os_syscall(SYS_fstat, fd, &file))
		return 0;
	return minus_or_zero(MAX((uint64_t)file.st_size, least_size),
			     (uint64_t)file.st_blocks * S_BLKSIZE);
}

// With MAP_NORESERVE a program says that it will use only some of the mapping.
void shim_before_mmap(size_t bytes, int protection, int flags, int fd)
{
	if (!(flags & MAP_SHARED) || flags & (MAP_NORESERVE | MAP_HUGETLB) ||
	    !(protection & PROT_WRITE) || !is_worth_checking(bytes))
		return;
	uint64_t unfilled = flags & MAP_ANONYMOUS ? bytes : unfilled_bytes(fd, 0);
	make_room(MIN(bytes, unfilled));
}

void shim_before_fallocate(int fd, int mode, off_t offset, off_t length)
{
	uint64_t bytes = (uint64_t)length;
	if (mode & ~FALLOC_FL_KEEP_SIZE || offset < 0 || length < 0 || !is_worth_checking(bytes))
		return;
	uint64_t unfilled = unfilled_bytes(fd, (uint64_t)offset + bytes);
	make_room(MIN(bytes, unfilled));
}
