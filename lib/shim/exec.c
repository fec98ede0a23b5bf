// Stands in for the calls that start a program, to note one that will run outside the pool and to
// keep one from losing its way there. Any of them may be called after vfork or in a signal handler.
#include "engine/engine.h"
#include "launch/job.h"
#include "launch/program.h"
#include "os/sys.h"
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

struct mended_environment {
	char pool[sizeof JOB_POOL + SHARE_TOKEN_BYTES], state[sizeof JOB_STATE + 2];
	char *entries[];
};

// A parent that passes on only the variables it knows may keep LD_PRELOAD and drop ours. Its child
// would take itself for a job without a budget, and refuse to run. Returns how many bytes mending
// takes, or 0 if there is no need.
static size_t bytes_to_mend(char *const *environment)
{
	if (!shim_share() || !keeps_shim(environment) || environment_get(environment, JOB_POOL) ||
	    environment_get(environment, "MOSAIC_MEMORY") ||
	    environment_get(environment, "MOSAIC_JOIN"))
		return 0;
	size_t count = 0;
	while (environment[count])
		count++;
	return sizeof(struct mended_environment) + (count + 3) * sizeof *environment;
}

static char *const *mend(struct mended_environment *mended, char *const *environment)
{
	share_token(shim_share(), stpcpy(mended->pool, JOB_POOL "="));
	memcpy(stpcpy(mended->state, JOB_STATE "="), (char[]){JOB_RUNNING, '\0'}, 2);
	char **entry = mended->entries;
	while (*environment)
		*entry++ = *environment++;
	*entry++ = mended->pool;
	*entry++ = mended->state;
	*entry = NULL;
	return mended->entries;
}

#define MEND(environment)                                                                          \
	do {                                                                                       \
		size_t bytes_ = bytes_to_mend(environment);                                        \
		if (bytes_)                                                                        \
			(environment) = mend(alloca(bytes_), environment);                         \
	} while (0)

static void append(char text[SHARE_NOTE_BYTES], const char *more, size_t most)
{
	size_t used = strlen(text), room = SHARE_NOTE_BYTES - 1 - used;
	*(char *)mempcpy(text + used, more, strnlen(more, most < room ? most : room)) = '\0';
}

static void note_file(int at, const char *path, const char *name, char *const *environment)
{
	struct share *share = shim_share();
	if (!share || !path)
		return;
	struct program program;
	program_inspect(&program, at, path);
	if (program.kind == PROGRAM_MISSING)
		return;
	const char *why =
		program.kind == PROGRAM_SETUID_OWN ? NULL : program_obstacle(program.kind);
	if (why && program.interpreter[0])
		name = program.interpreter;
	if (!why && !keeps_shim(environment))
		why = "started with a cleared environment (no LD_PRELOAD)";
	if (!why)
		return;

	char text[SHARE_NOTE_BYTES] = "";
	append(text, name, SHARE_NOTE_BYTES / 2);
	append(text, ": ", SHARE_NOTE_BYTES);
	append(text, why, SHARE_NOTE_BYTES);
	share_note(&share->header->unmanaged, text);
}

static void note_search(const char *name, char *const *environment)
{
	char path[FOUND_PATH_BYTES];
	if (shim_share() &&
	    !program_find(name, environment_get(environ, "PATH"), path, sizeof path))
		note_file(AT_FDCWD, path, path, environment);
}

static void note_descriptor(int fd, char *const *arguments, char *const *environment)
{
	char path[32] = "/proc/self/fd/";
	char digits[OS_DECIMAL_BYTES];
	strncat(path, os_decimal(digits, (unsigned)fd), sizeof path - strlen(path) - 1);
	note_file(AT_FDCWD, path, arguments && *arguments ? *arguments : path, environment);
}

INTERPOSE int execve(const char *path, char *const arguments[], char *const environment[])
{
	note_file(AT_FDCWD, path, path, environment);
	MEND(environment);
	return NEXT(execve)(path, arguments, environment);
}

INTERPOSE int execvpe(const char *name, char *const arguments[], char *const environment[])
{
	note_search(name, environment);
	MEND(environment);
	return NEXT(execvpe)(name, arguments, environment);
}

INTERPOSE int execveat(int at, const char *path, char *const arguments[], char *const environment[],
		       int flags)
{
	if (*path)
		note_file(at, path, path, environment);
	else
		note_descriptor(at, arguments, environment);
	MEND(environment);
	return NEXT(execveat)(at, path, arguments, environment, flags);
}

INTERPOSE int fexecve(int fd, char *const arguments[], char *const environment[])
{
	note_descriptor(fd, arguments, environment);
	MEND(environment);
	return NEXT(fexecve)(fd, arguments, environment);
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
	note_file(AT_FDCWD, path, path, environment);
	MEND(environment);
	return NEXT(posix_spawn)(pid, path, actions, attributes, arguments, environment);
}

INTERPOSE int posix_spawnp(pid_t *pid, const char *name, const posix_spawn_file_actions_t *actions,
			   const posix_spawnattr_t *attributes, char *const arguments[],
			   char *const environment[])
{
	note_search(name, environment);
	MEND(environment);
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
