// Calls by which a program changes what its process, or its descendants, may do.
#include "engine/engine.h"
#include "share/account.h"
#include "shim/boot.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <stdarg.h>
#include <sys/prctl.h>

long shim_prctl(const long a[6])
{
	struct share *share;
	if ((int)a[0] == PR_SET_CHILD_SUBREAPER && a[1] && (share = boot_try_pool()))
		account_own(share)->has_reaper = true;
	return os_syscall(SYS_prctl, a[0], a[1], a[2], a[3], a[4]);
}

INTERPOSE int prctl(int option, ...)
{
	long arguments[6] = {option};
	va_list rest;
	va_start(rest, option);
	for (int i = 1; i < 5; i++)
		arguments[i] = va_arg(rest, long);
	va_end(rest);
	return (int)set_errno(shim_prctl(arguments));
}
