// Stands in for the calls that start a program, to note one that will run outside the pool and to
// keep one from losing its way there. Any of them may be called after vfork or in a signal handler.
#include "engine/engine.h"
#include "launch/audit.h"
#include "launch/job.h"
#include "launch/program.h"
#include "os/sys.h"
#include "share/account.h"
#include "shim/boot.h"
#include "shim/interpose.h"

#include <alloca.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

// Less than PATH_MAX, to fit on a signal stack. A program with a longer path goes unnoted.
enum { FOUND_PATH_BYTES = 512 };

static bool keeps_shim(char *const *environment)
{
	const char *preload = environment_get(environment, "LD_PRELOAD");
	return preload && strstr(preload, SHIM_FILE);
}

// The entries that an environment must gain, or have in place of its own.
struct repairs {
	const char *entries[4];
	char pool[sizeof JOB_POOL + SHARE_TOKEN_BYTES], tunables[AUDIT_ENTRY_BYTES];
};

// A parent that passes on only the variables it knows may keep LD_PRELOAD and drop ours. Its child
// would take itself for a job without a budget, and refuse to run. Returns how many pointers the
// mended environment takes, or 0 if there is no need for one.
static size_t plan_repairs(struct repairs *repairs, char *const *environment, bool audited)
{
	static const char running[] = {JOB_STATE "=r"};
	_Static_assert(JOB_RUNNING == 'r', "the stage is spelled out above");
	if (!keeps_shim(environment))
		return 0;

	size_t count = 0;
	const char *given = environment_get(environment, JOB_POOL), *token = boot_token(given);
	bool is_own_job = !given && (environment_get(environment, "MOSAIC_MEMORY") ||
				     environment_get(environment, "MOSAIC_JOIN"));
	if (token && !is_own_job) {
		stpcpy(stpcpy(repairs->pool, JOB_POOL "="), token);
		repairs->entries[count++] = repairs->pool;
		if (!given)
			repairs->entries[count++] = running;
	}
	if (audit_reserve_static_tls(repairs->tunables, environment, audited))
		repairs->entries[count++] = repairs->tunables;
	repairs->entries[count] = NULL;
	if (!count)
		return 0;
	while (*environment++)
		count++;
	return count + 1;
}

static char *const *mend(const char **mended, char *const *environment,
			 const struct repairs *repairs)
{
	const char **next = mended;
	for (; *environment; environment++) {
		if (!environment_names(repairs->entries, *environment))
			*next++ = *environment;
	}
	for (const char *const *entry = repairs->entries; (*next++ = *entry); entry++)
		;
	return (char *const *)mended;
}

// Changes `environment` to a mended copy, which lasts until the caller returns.
#define MEND(environment, audited)                                                                 \
	struct repairs repairs_;                                                                   \
	size_t pointers_ = plan_repairs(&repairs_, environment, audited);                          \
	(environment) = pointers_                                                                  \
				? mend(alloca(pointers_ * sizeof(char *)), environment, &repairs_) \
				: (environment)

static void append(char text[SHARE_NOTE_BYTES], const char *more, size_t most)
{
	size_t used = strlen(text), room = SHARE_NOTE_BYTES - 1 - used;
	*(char *)mempcpy(text + used, more, strnlen(more, most < room ? most : room)) = '\0';
}

// This and the next two return whether the program names an audit library.
static bool note_file(int at, const char *path, const char *name, char *const *environment)
{
	boot_hold_pool();
	if (!path)
		return false;
	struct program program;
	program_inspect(&program, at, path);
	if (program.kind == PROGRAM_MISSING)
		return false;
	const char *why =
		program.kind == PROGRAM_SETUID_OWN ? NULL : program_obstacle(program.kind);
	if (why && program.interpreter[0])
		name = program.interpreter;
	if (!why && !keeps_shim(environment))
		why = "started with a cleared environment (no LD_PRELOAD)";
	if (!why)
		return program.audited;

	char text[SHARE_NOTE_BYTES] = "";
	append(text, name, SHARE_NOTE_BYTES / 2);
	append(text, ": ", SHARE_NOTE_BYTES);
	append(text, why, SHARE_NOTE_BYTES);
	struct share *share = boot_try_pool();
	if (share)
		account_note_unmanaged(share, text);
	return false;
}

static bool note_search(const char *name, char *const *environment)
{
	char path[FOUND_PATH_BYTES];
	return !program_find(name, environment_get(environ, "PATH"), path, sizeof path) &&
	       note_file(AT_FDCWD, path, path, environment);
}

static bool note_descriptor(int fd, char *const *arguments, char *const *environment)
{
	char path[32] = "/proc/self/fd/";
	char digits[OS_DECIMAL_BYTES];
	strncat(path, os_decimal(digits, (unsigned)fd), sizeof path - strlen(path) - 1);
	return note_file(AT_FDCWD, path, arguments && *arguments ? *arguments : path, environment);
}

#define EXEC(call)                                                                                 \
	({                                                                                         \
		engine_expect_exec(true);                                                          \
		int result_ = (call);                                                              \
		engine_expect_exec(false);                                                         \
		result_;                                                                           \
	})

INTERPOSE int execve(const char *path, char *const arguments[], char *const environment[])
{
	MEND(environment, note_file(AT_FDCWD, path, path, environment));
	return EXEC(NEXT(execve)(path, arguments, environment));
}

INTERPOSE int execvpe(const char *name, char *const arguments[], char *const environment[])
{
	MEND(environment, note_search(name, environment));
	return EXEC(NEXT(execvpe)(name, arguments, environment));
}

INTERPOSE int execveat(int at, const char *path, char *const arguments[], char *const environment[],
		       int flags)
{
	MEND(environment, *path ? note_file(at, path, path, environment)
				: note_descriptor(at, arguments, environment));
	return EXEC(NEXT(execveat)(at, path, arguments, environment, flags));
}

INTERPOSE int fexecve(int fd, char *const arguments[], char *const environment[])
{
	MEND(environment, note_descriptor(fd, arguments, environment));
	return EXEC(NEXT(fexecve)(fd, arguments, environment));
}

// glibc's other forms call its own execve directly, so each needs a stand-in too.
INTERPOSE int execv(const char *path, char *const arguments[])
{
	return execve(path, arguments, environ);
}

INTERPOSE int execvp(const char *name, char *const arguments[])
{
	return execvpe(name, arguments, environ);
}

static int exec_list(__typeof__(execve) *exec, const char *path, const char *first, va_list rest,
		     bool has_environment)
{
	size_t count = 0;
	va_list counting;
	va_copy(counting, rest);
	for (const char *argument = first; argument; argument = va_arg(counting, char *))
		count++;
	va_end(counting);

	char **arguments = alloca((count + 1) * sizeof *arguments);
	arguments[0] = (char *)first;
	for (size_t i = 1; i <= count; i++)
		arguments[i] = va_arg(rest, char *);
	return exec(path, arguments, has_environment ? va_arg(rest, char **) : environ);
}

#define EXEC_LIST(name, exec, has_environment)                                                     \
	INTERPOSE int name(const char *path, const char *first, ...)                               \
	{                                                                                          \
		va_list rest;                                                                      \
		va_start(rest, first);                                                             \
		int result = exec_list(exec, path, first, rest, has_environment);                  \
		va_end(rest);                                                                      \
		return result;                                                                     \
	}

EXEC_LIST(execl, execve, false)
EXEC_LIST(execle, execve, true)
EXEC_LIST(execlp, execvpe, false)

INTERPOSE int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
			  const posix_spawnattr_t *attributes, char *const arguments[],
			  char *const environment[])
{
	MEND(environment, note_file(AT_FDCWD, path, path, environment));
	return NEXT(posix_spawn)(pid, path, actions, attributes, arguments, environment);
}

INTERPOSE int posix_spawnp(pid_t *pid, const char *name, const posix_spawn_file_actions_t *actions,
			   const posix_spawnattr_t *attributes, char *const arguments[],
			   char *const environment[])
{
	MEND(environment, note_search(name, environment));
	return NEXT(posix_spawnp)(pid, name, actions, attributes, arguments, environment);
}

// Shells end this way, which runs no destructor.
INTERPOSE void _exit(int status)
{
	engine_before_exit();
	boot_finish();
	for (;;)
		os_syscall(SYS_exit_group, status);
}
