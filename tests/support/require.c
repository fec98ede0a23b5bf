#include "support/require.h"

#include "os/uffd.h"
#include "support/process.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

void require_userfaultfd(void)
{
	int device = uffd_open_device();
	int uffd = uffd_create(device);
	if (device >= 0)
		close(device);
	if (uffd == -EOPNOTSUPP)
		cr_skip_test("needs UFFDIO_MOVE, of Linux 6.8 or later");
	if (uffd < 0)
		cr_skip_test("needs userfaultfd (%s): see `mosaic doctor`", strerror(-uffd));
	close(uffd);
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
