#include "os/file.h"

#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>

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

int file_open_nameless(int folder)
{
	int fd = (int)os_syscall(SYS_openat, folder, ".", O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC,
				 0600);
	return fd == -EOPNOTSUPP ? open_and_unlink(folder) : fd;
}
