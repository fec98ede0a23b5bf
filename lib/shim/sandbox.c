// Calls by which a program restricts itself or its descendants: seccomp, namespaces, chroot,
// Landlock and prctl. The engine starts before any that could prevent a later start.
#include "engine/engine.h"
#include "os/companion.h"
#include "share/account.h"
#include "shim/boot.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <linux/nsfs.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdarg.h>
#include <sys/prctl.h>
#include <unistd.h>

// The engine starts first, since the filter may forbid that.
static long install_filter(long number, const long a[6])
{
	engine_start_on_demand();
	long result = os_syscall(number, a[0], a[1], a[2], a[3], a[4]);
	if (result >= 0)
		engine_note_sandbox();
	return result;
}

long shim_prctl(const long a[6])
{
	struct share *share;
	if ((int)a[0] == PR_SET_SECCOMP && (a[1] == SECCOMP_MODE_STRICT || a[2]))
		return install_filter(SYS_prctl, a);
	if ((int)a[0] == PR_SET_CHILD_SUBREAPER && a[1] && (share = boot_try_pool()))
		account_own(share)->has_subreaper = true;
	if ((int)a[0] == PR_SET_PTRACER && a[1])
		companion_keep_tracer();
	return os_syscall(SYS_prctl, a[0], a[1], a[2], a[3], a[4]);
}

static int namespace_kind(int fd)
{
	long kind = os_syscall(SYS_ioctl, fd, NS_GET_NSTYPE);
	return kind < 0 ? 0 : (int)kind;
}

// Attaches the pool, which may be out of reach after a change to the namespaces `kinds`. Also
// starts the engine before a change of PID namespace, after which none can start. The exception is
// an engine that would be a thread, if other kinds change too: the kernel refuses some to a
// threaded process.
static void before_namespace_change(int kinds)
{
	const struct share *share = boot_try_pool();
	bool as_thread =
		share && (account_own(share)->has_subreaper || os_syscall(SYS_getpid) == 1);
	if (kinds & CLONE_NEWPID && (!as_thread || kinds == CLONE_NEWPID))
		engine_start_on_demand();
}

long shim_sandbox_syscall(long number, const long a[6])
{
	// libseccomp probes for features with calls that are sure to fail.
	if (number == SYS_seccomp &&
	    (a[0] == SECCOMP_SET_MODE_STRICT ? !a[1] : a[0] == SECCOMP_SET_MODE_FILTER && a[2]))
		return install_filter(number, a);
	if (number == SYS_unshare || number == SYS_setns)
		before_namespace_change(number == SYS_unshare ? (int)a[0] : (int)a[1] ?: namespace_kind((int)a[0]));
	else if (number != SYS_seccomp)
		engine_start_on_demand(); // while the swap folder and /proc are in reach
	return os_syscall(number, a[0], a[1], a[2]);
}

INTERPOSE int unshare(int flags)
{
	return (int)set_errno(shim_sandbox_syscall(SYS_unshare, (long[6]){flags}));
}

INTERPOSE int setns(int fd, int kind)
{
	return (int)set_errno(shim_sandbox_syscall(SYS_setns, (long[6]){fd, kind}));
}

INTERPOSE int chroot(const char *path)
{
	engine_start_on_demand();
	return NEXT(chroot)(path);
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
