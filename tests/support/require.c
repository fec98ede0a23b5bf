#include "support/require.h"

#include "support/process.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <linux/userfaultfd.h>
#include <stdbool.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

// Whether errno says that the kernel lacks a call, or that this process may not make it.
static bool is_missing_or_denied(void)
{
	return errno == ENOSYS || errno == EPERM || errno == EACCES;
}

// This asks the kernel itself. If it used lib/os, a fault there would skip the tests that find it.
void require_userfaultfd(void)
{
	enum { FEATURE_MOVE = 1 << 16 }; // newer than Debian 12's headers
	int device = open("/dev/userfaultfd", O_RDWR);
	int uffd = device >= 0 ? ioctl(device, USERFAULTFD_IOC_NEW, 0)
			       : (int)syscall(SYS_userfaultfd, 0);
	if (uffd < 0 && is_missing_or_denied())
		cr_skip_test("needs userfaultfd (%s): see `mosaic doctor`", strerror(errno));
	cr_assert_geq(uffd, 0, "cannot make a userfaultfd: %s", strerror(errno));
	struct uffdio_api api = {.api = UFFD_API};
	cr_assert_eq(ioctl(uffd, UFFDIO_API, &api), 0, "UFFDIO_API: %s", strerror(errno));
	if (!(api.features & FEATURE_MOVE))
		cr_skip_test("needs UFFDIO_MOVE, of Linux 6.8 or later");
	close(uffd);
	if (device >= 0)
		close(device);
}

void require_io_uring(void)
{
	int ring = (int)syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0});
	// ENOMEM: the kernel counts rings against RLIMIT_MEMLOCK, over all of a user's processes.
	if (ring < 0 && (is_missing_or_denied() || errno == ENOMEM))
		cr_skip_test("needs io_uring (%s)", strerror(errno));
	cr_assert_geq(ring, 0, "cannot make an io_uring: %s", strerror(errno));
	close(ring);
}

void require_root(void)
{
	if (geteuid() != 0)
		cr_skip_test("needs root");
}

void require_program(const char *name)
{
	if (RUN("sh", "-c", "command -v \"$0\"", name).status != 0)
		cr_skip_test("needs %s, which is not installed", name);
}
