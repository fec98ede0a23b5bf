// ioctl, by which a program registers memory with a userfaultfd of its own.
#include "engine/engine.h"
#include "shim/interpose.h"

#include <linux/userfaultfd.h>
#include <sys/ioctl.h>

INTERPOSE int ioctl(int fd, unsigned long request, ...)
{
	void *argument = OPTIONAL(void *, request);
	if ((uint32_t)request == UFFDIO_REGISTER)
		return (int)set_errno(engine_uffdio_register(fd, argument));
	return NEXT(ioctl)(fd, request, argument);
}
