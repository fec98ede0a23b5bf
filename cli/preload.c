#include "preload.h"

#include "launch/audit.h"
#include "launch/job.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// Joins `folder`, which has no symbolic links, and `relative`, resolving each leading "../".
static void join(char path[PATH_MAX], const char *folder, const char *relative)
{
	size_t length = strlen(folder);
	for (; strncmp(relative, "../", 3) == 0; relative += 3) {
		while (length && folder[--length] != '/')
			;
	}
	snprintf(path, PATH_MAX, "%.*s/%s", (int)length, folder, relative);
}

bool preload_find(char path[PATH_MAX], struct problem *problem)
{
	char folder[PATH_MAX];
	ssize_t length = readlink("/proc/self/exe", folder, sizeof folder);
	char *slash = length > 0 ? memrchr(folder, '/', (size_t)length) : NULL;
	if (!slash)
		return problem_set(problem, "cannot read /proc/self/exe: %s\nMount /proc.",
				   error_text(errno));
	*slash = '\0';

	join(path, folder, "../lib/shim/" SHIM_FILE); // a build folder
	if (access(path, R_OK))
		join(path, folder, LIBDIR_FROM_BINDIR "/" SHIM_FILE);
	if (access(path, R_OK))
		return problem_set(problem, "cannot read the shim %s: %s\nInstall Mosaic again.",
				   path, error_text(errno));
	return !strchr(path, ':') ||
	       problem_set(problem,
			   "the loader cannot preload %s: it splits paths at colons\n"
			   "Install Mosaic in a folder without one.",
			   path);
}

// Returns NAME=ITEM:OLD, for the caller to free, or NULL. OLD is the variable's present value, less
// `item` if that is first already.
static char *prepend(const char *name, const char *item, size_t length)
{
	const char *old = getenv(name) ?: "";
	if (strncmp(old, item, length) == 0 && (!old[length] || old[length] == ':'))
		old += length + (old[length] == ':');
	char *entry;
	return asprintf(&entry, "%s=%.*s%s%s", name, (int)length, item, *old ? ":" : "", old) < 0
		       ? NULL
		       : entry;
}

char **preload_environment(const char *shim, const struct share *share, bool audited)
{
	// LD_PRELOAD splits at spaces, and the library path does not.
	bool by_search = strchr(shim, ' ');
	const char *name = by_search ? SHIM_FILE : shim;
	char *preload = prepend("LD_PRELOAD", name, strlen(name));
	char *search = by_search ? prepend("LD_LIBRARY_PATH", shim, strlen(shim) - sizeof SHIM_FILE)
				 : NULL;
	char tunables[AUDIT_ENTRY_BYTES], **environment = NULL;
	const char *extra[4] = {preload, search};
	if (audit_reserve_static_tls(tunables, environ, audited))
		extra[search ? 2 : 1] = tunables;
	if (preload && (search || !by_search))
		environment = share ? job_environment(environ, share, JOB_FIRST, extra)
				    : environment_with(environ, extra);
	free(preload);
	free(search);
	return environment;
}
