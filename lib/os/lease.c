#include "os/lease.h"

#include "os/sys.h"

#include <fcntl.h>
#include <sys/mman.h>

int lease_create(void)
{
	return (int)os_syscall(SYS_memfd_create, "mosaic-lease", MFD_CLOEXEC | MFD_ALLOW_SEALING);
}

// os_map picks an address that the program cannot be counting on.
void *lease_map(int *fd)
{
	void *page = *fd < 0 ? NULL : os_map(PAGE_BYTES);
	if (page && !os_failed(os_syscall(SYS_mmap, page, PAGE_BYTES, PROT_NONE,
					  MAP_SHARED | MAP_FIXED, *fd)))
		return page;
	os_unmap(page, PAGE_BYTES);
	os_close(*fd);
	*fd = -1;
	return NULL;
}

void lease_unmap(void *mapping)
{
	os_unmap(mapping, PAGE_BYTES);
}

bool lease_has_ended(int fd)
{
	return fd >= 0 && !os_syscall(SYS_fcntl, fd, F_ADD_SEALS, F_SEAL_WRITE);
}
