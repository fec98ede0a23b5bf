// Changes of user, group and capabilities. The kernel keeps credentials for each thread, and glibc
// repeats a change in every thread that it knows. It does not know the engine's, so the shim does.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <grp.h>
#include <limits.h>
#include <linux/securebits.h>
#include <sys/prctl.h>
#include <unistd.h>

int capset(void *header, const void *data);

void shim_after_credential_change(long number, long a, long b, long c)
{
	if (!engine_running())
		return;
	long bits = os_syscall(SYS_prctl, PR_GET_SECUREBITS);
	// The engine copies this thread's capabilities after any call, so for capset a no-op will
	// do.
	struct credential_change change = {
		.number = number == SYS_capset ? SYS_sched_yield : number,
		.arguments = {a, b, c},
		.tid = (int)os_syscall(SYS_gettid),
		.keeps_capabilities =
			bits > 0 && bits & (SECBIT_KEEP_CAPS | SECBIT_NO_SETUID_FIXUP),
	};
	// The engine must not touch managed memory, where the program's own list of groups may be.
	const size_t list_bytes = NGROUPS_MAX * sizeof(gid_t);
	gid_t *groups = number == SYS_setgroups ? os_map(list_bytes) : NULL;
	if (number == SYS_setgroups) {
		change.arguments[0] = os_syscall(SYS_getgroups, NGROUPS_MAX, groups);
		change.arguments[1] = (long)groups;
	}
	engine_follow_credentials(&change);
	os_unmap(groups, list_bytes);
}

void shim_before_credential_change(void)
{
	uid_t real = 0, effective = 0, saved = 0;
	if (engine_running() || os_syscall(SYS_getresuid, &real, &effective, &saved))
		return;
	if (!effective || real != effective || saved != effective)
		engine_start_on_demand();
}

// Replaces glibc's function `name`, whose effect is that of the system call `number` with the
// arguments `a`, `b` and `c`.
#define FOLLOW(name, parameters, arguments, number, a, b, c)                                       \
	static int follow_##name parameters;                                                       \
	REPLACE(int, name, follow_##name, parameters, arguments);                                  \
	static int follow_##name parameters                                                        \
	{                                                                                          \
		shim_before_credential_change();                                                   \
		__typeof__(&(name)) original = ORIGINAL(name);                                     \
		int result = original arguments;                                                   \
		if (!result)                                                                       \
			shim_after_credential_change(number, a, b, c);                             \
		return result;                                                                     \
	}                                                                                          \
	struct needs_a_semicolon

FOLLOW(setuid, (uid_t user), (user), SYS_setuid, user, 0, 0);
FOLLOW(setgid, (gid_t group), (group), SYS_setgid, group, 0, 0);
FOLLOW(seteuid, (uid_t user), (user), SYS_setresuid, -1, user, -1);
FOLLOW(setegid, (gid_t group), (group), SYS_setresgid, -1, group, -1);
FOLLOW(setreuid, (uid_t real, uid_t effective), (real, effective), SYS_setreuid, real, effective,
       0);
FOLLOW(setregid, (gid_t real, gid_t effective), (real, effective), SYS_setregid, real, effective,
       0);
FOLLOW(setresuid, (uid_t real, uid_t effective, uid_t saved), (real, effective, saved),
       SYS_setresuid, real, effective, saved);
FOLLOW(setresgid, (gid_t real, gid_t effective, gid_t saved), (real, effective, saved),
       SYS_setresgid, real, effective, saved);
FOLLOW(setgroups, (size_t count, const gid_t *groups), (count, groups), SYS_setgroups, 0, 0, 0);
FOLLOW(initgroups, (const char *user, gid_t group), (user, group), SYS_setgroups, 0, 0, 0);

INTERPOSE int capset(void *header, const void *data)
{
	return (int)syscall(SYS_capset, header, data, 0L, 0L, 0L, 0L);
}
REDIRECT(capset, capset);
