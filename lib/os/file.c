#include "os/file.h"

#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/vfs.h>

// For file systems without O_TMPFILE, such as NFS. The name lasts for one system call.
static int open_and_unlink(int folder)
{
	char name[] = ".mosaic-XXXXXXXXXXXXXXXX";
	uint64_t random = 0;
	os_random(&random, sizeof random);
	for (char *digit = name + sizeof ".mosaic-" - 1; *digit; digit++, random >>= 4)
		*digit = "0123456789abcdef"[random & 15];
	int fd = (int)os_syscall(SYS_openat, folder, name, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC,
				 0600);
	if (fd >= 0)
		os_syscall(SYS_unlinkat, folder, name, 0);
	return fd;
}

// btrfs writes each change to new blocks, and keeps an extent whole while any of it is in use, so a
// file that is overwritten takes up many times its size. Only an empty file can be told not to.
static void overwrite_in_place(int fd)
{
	struct statfs status = {0};
	os_syscall(SYS_fstatfs, fd, &status);
	int flags = 0;
	if (status.f_type != BTRFS_SUPER_MAGIC ||
	    os_syscall(SYS_ioctl, fd, FS_IOC_GETFLAGS, &flags))
		return;
	flags = (flags & ~(FS_COMPR_FL | FS_NOCOMP_FL)) | FS_NOCOW_FL;
	os_syscall(SYS_ioctl, fd, FS_IOC_SETFLAGS, &flags);
}

int file_open_nameless(int folder)
{
	int fd = (int)os_syscall(SYS_openat, folder, ".", O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC,
				 0600);
	if (fd == -EOPNOTSUPP)
		fd = open_and_unlink(folder);
	if (fd >= 0)
		overwrite_in_place(fd);
	return fd;
}
