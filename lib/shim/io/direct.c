// Turning O_DIRECT off for files whose direct reads are not safe with paging.

// With this, the headers would turn the name fcntl into fcntl64.
#undef _FILE_OFFSET_BITS

#include "engine/engine.h"
#include "share/message.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

// Returns whether `fd` is on a file system that takes the pages of a direct read without pinning
// them. Nothing would stop the engine from evicting such a page during the read.
static bool reads_without_pins(int fd)
{
	const uint32_t CIFS = 0xff534d42, SMB2 = 0xfe534d42;
	enum {
		FUSE = 0x65735546,
		CEPH = 0x00c36400,
		LUSTRE = 0x0bd00bd0,
		GPFS = 0x47504653,
		BEEGFS = 0x19830326
	};
	const uint32_t kinds[] = {NFS_SUPER_MAGIC, V9FS_MAGIC, CIFS,  SMB2, FUSE, CEPH,
				  LUSTRE,	   GPFS,       BEEGFS};
	struct statfs status = {0};
	os_syscall(SYS_fstatfs, fd, &status);
	for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
		if ((uint32_t)status.f_type == kinds[i])
			return true;
	}
	return false;
}

void shim_drop_unsafe_direct_io(int fd, int flags)
{
	if (!(flags & O_DIRECT) || !reads_without_pins(fd))
		return;
	long now = os_syscall(SYS_fcntl, fd, F_GETFL);
	if ((now & O_ACCMODE) != O_WRONLY && !os_syscall(SYS_fcntl, fd, F_SETFL, now & ~O_DIRECT) &&
	    engine_running())
		message_warn(WARN_DIRECT,
			     "it reads a network file with O_DIRECT, which is not safe with paging",
			     0, "that file goes through the page cache");
}

long shim_after_fcntl(long result, int fd, int command, long argument)
{
	if (!result && command == F_SETFL)
		shim_drop_unsafe_direct_io(fd, (int)argument);
	return result;
}

INTERPOSE int fcntl(int fd, int command, ...)
{
	long argument = OPTIONAL(long, command);
	return (int)shim_after_fcntl(NEXT(fcntl)(fd, command, argument), fd, command, argument);
}

INTERPOSE int fcntl64(int fd, int command, ...)
{
	long argument = OPTIONAL(long, command);
	return (int)shim_after_fcntl(NEXT(fcntl64)(fd, command, argument), fd, command, argument);
}
