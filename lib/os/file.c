#include "os/file.h"

#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/vfs.h>

enum { LUSTRE_MAGIC = 0x0bd00bd0, PROBE_BYTES = 4096 };

static const struct network {
	uint32_t magic;
	const char *name;
} networks[] = {
	{NFS_SUPER_MAGIC, "NFS"}, {0xff534d42, "CIFS"}, {0xfe534d42, "SMB"},
	{LUSTRE_MAGIC, "Lustre"}, {0x47504653, "GPFS"}, {0x19830326, "BeeGFS"},
	{0x00c36400, "Ceph"},	  {0x01021997, "9P"},	{0x5346414f, "AFS"},
	{0xaad7aaea, "PanFS"},	  {0x65735546, "FUSE"},
};

const char *file_network_name(uint32_t magic)
{
	for (size_t i = 0; i < sizeof networks / sizeof *networks; i++) {
		if (networks[i].magic == magic)
			return networks[i].name;
	}
	return NULL;
}

static bool supports_fallocate(int fd, int mode)
{
	long error = os_syscall(SYS_fallocate, fd, mode, 0, PROBE_BYTES);
	return !error || error == -ENOSPC || error == -EDQUOT || error == -EFBIG;
}

const char *file_why_no_reservations(int fd)
{
	struct statfs status = {0};
	os_syscall(SYS_fstatfs, fd, &status);
	// NFS 4.2 has both calls, but its server may accept them and reserve nothing, as ZFS does.
	if (status.f_type == NFS_SUPER_MAGIC)
		return "NFS cannot promise that a write will find room";
	bool reserves = supports_fallocate(fd, 0);
	if (reserves && supports_fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE))
		return NULL;
	if (status.f_type == LUSTRE_MAGIC)
		return "Lustre before 2.15, or on ZFS, cannot both reserve space and punch holes";
	return reserves ? "its file system cannot punch holes"
			: "its file system cannot reserve space";
}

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
