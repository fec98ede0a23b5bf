// The exec and posix_spawn families. The shim records a program that will run outside the pool, and
// restores the variables by which any other finds the pool. These functions may be called after
// vfork or in a signal handler, so they never use the heap.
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

// Less than PATH_MAX, to fit on a signal stack. A program with a longer path is not inspected.
enum { FOUND_PATH_BYTES = 512 };

static bool keeps_shim(char *const *environment)
{
	const char *preload = environment_get(environment, "LD_PRELOAD");
	return preload && strstr(preload, SHIM_FILE);
}

// The entries that an environment must gain, or have in place of its own.
struct additions {
	const char *entries[4];				// each NAME=VALUE, and then NULL
	char pool[sizeof JOB_POOL + SHARE_TOKEN_BYTES]; // storage for MOSAIC_POOL
	char tunables[AUDIT_ENTRY_BYTES];		// storage for GLIBC_TUNABLES
};

// Fills in `additions`, and returns how many pointers the new environment needs, or 0 if
// `environment` will do. A parent that passes on only the variables it knows may keep LD_PRELOAD
// and drop MOSAIC_POOL. Its child would take itself for a job without a budget, and refuse to run.
static size_t plan_additions(struct additions *additions, char *const *environment, bool audited)
{
	static const char running[] = {JOB_STATE "=r"};
	_Static_assert(JOB_RUNNING == 'r', "the stage is spelled out above");
	if (!keeps_shim(environment))
		return 0;

	size_t count = 0;
	const char *given = environment_get(environment, JOB_POOL),
		   *token = boot_token_for_child(given);
	bool is_own_job = !given && (environment_get(environment, "MOSAIC_MEMORY") ||
				     environment_get(environment, "MOSAIC_JOIN"));
	if (token && !is_own_job) {
		stpcpy(stpcpy(additions->pool, JOB_POOL "="), token);
		additions->entries[count++] = additions->pool;
		if (!given)
			additions->entries[count++] = running;
	}
	if (audit_reserve_static_tls(additions->tunables, environment, audited))
		additions->entries[count++] = additions->tunables;
	additions->entries[count] = NULL;
	if (!count)
		return 0;
	while (*environment++)
		count++;
	return count + 1;
}

static char *const *copy_with(const char **copy, char *const *environment,
			      const struct additions *additions)
{
	const char **next = copy;
	for (; *environment; environment++) {
		if (!environment_names(additions->entries, *environment))
			*next++ = *environment;
	}
	for (const char *const *entry = additions->entries; (*next++ = *entry); entry++)
		;
	return (char *const *)copy;
}

// If `environment` needs additions, points it to a copy that has them. The copy lasts until the
// calling function returns. `audited` says that the program names an audit library.
#define FIX_ENVIRONMENT(environment, audited)                                                      \
	struct additions additions_;                                                               \
	size_t pointers_ = plan_additions(&additions_, environment, audited);                      \
	(environment) = pointers_ ? copy_with(alloca(pointers_ * sizeof(char *)), environment,     \
					      &additions_)                                         \
				  : (environment)

static void append(char text[SHARE_NOTE_BYTES], const char *more, size_t max_bytes)
{
	size_t used = strlen(text), room = SHARE_NOTE_BYTES - 1 - used;
	*(char *)mempcpy(text + used, more, strnlen(more, max_bytes < room ? max_bytes : room)) =
		'\0';
}

// Inspects the program at `path`, and records it under `name` in the job's summary if it will run
// outside the pool. Returns whether it will load the shim and names an audit library.
static bool inspect_file(int at, const char *path, const char *name, char *const *environment)
{
	boot_attach_for_child();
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

// Calls inspect_file for the program that a search of PATH finds for `name`.
static bool inspect_in_path(const char *name, char *const *environment)
{
	char path[FOUND_PATH_BYTES];
	return !program_find(name, environment_get(environ, "PATH"), path, sizeof path) &&
	       inspect_file(AT_FDCWD, path, path, environment);
}

// Calls inspect_file for the program that is open as `fd`.
static bool inspect_descriptor(int fd, char *const *arguments, char *const *environment)
{
	char path[32] = "/proc/self/fd/";
	char digits[OS_DECIMAL_BYTES];
	strncat(path, os_decimal(digits, (unsigned)fd), sizeof path - strlen(path) - 1);
	return inspect_file(AT_FDCWD, path, arguments && *arguments ? *arguments : path,
			    environment);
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
	FIX_ENVIRONMENT(environment, inspect_file(AT_FDCWD, path, path, environment));
	return EXEC(NEXT(execve)(path, arguments, environment));
}

INTERPOSE int execvpe(const char *name, char *const arguments[], char *const environment[])
{
	FIX_ENVIRONMENT(environment, inspect_in_path(name, environment));
	return EXEC(NEXT(execvpe)(name, arguments, environment));
}

INTERPOSE int execveat(int at, const char *path, char *const arguments[], char *const environment[],
		       int flags)
{
	FIX_ENVIRONMENT(environment, *path ? inspect_file(at, path, path, environment)
					   : inspect_descriptor(at, arguments, environment));
	return EXEC(NEXT(execveat)(at, path, arguments, environment, flags));
}

INTERPOSE int fexecve(int fd, char *const arguments[], char *const environment[])
{
	FIX_ENVIRONMENT(environment, inspect_descriptor(fd, arguments, environment));
	return EXEC(NEXT(fexecve)(fd, arguments, environment));
}

// glibc's other forms call its own execve directly, so each must be interposed too.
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
	FIX_ENVIRONMENT(environment, inspect_file(AT_FDCWD, path, path, environment));
	return NEXT(posix_spawn)(pid, path, actions, attributes, arguments, environment);
}

INTERPOSE int posix_spawnp(pid_t *pid, const char *name, const posix_spawn_file_actions_t *actions,
			   const posix_spawnattr_t *attributes, char *const arguments[],
			   char *const environment[])
{
	FIX_ENVIRONMENT(environment, inspect_in_path(name, environment));
	return NEXT(posix_spawnp)(pid, name, actions, attributes, arguments, environment);
}
