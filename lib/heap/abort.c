#include "heap/abort.h"

#include "os/sys.h"

#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>

void heap_abort(const char *reason)
{
	static const char prefix[] = "mosaic: heap: ";
	struct iovec parts[] = {
		{(char *)prefix, sizeof prefix - 1}, {(char *)reason, strlen(reason)}, {"\n", 1}};
	os_syscall(SYS_writev, 2, parts, sizeof parts / sizeof *parts);
	abort();
}
