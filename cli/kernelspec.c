#include "kernelspec.h"

#include "launch/program.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SPEC_FILE "kernel.json"

// The key of "metadata" that marks a kernel as Mosaic's.
static const char mark[] = "mosaic";

// Returns false, and sets errno, if the path is too long.
static bool join(char path[PATH_MAX], const char *folder, const char *name)
{
	errno = ENAMETOOLONG;
	return snprintf(path, PATH_MAX, "%s/%s", folder, name) < PATH_MAX;
}

static const char *variable(const char *name)
{
	const char *value = getenv(name);
	return value && *value ? value : NULL;
}

// Stores the user's own data folder, as jupyter_data_dir() of jupyter_core chooses it.
static bool find_user_data(char path[PATH_MAX])
{
	const char *own = variable("JUPYTER_DATA_DIR"), *data = variable("XDG_DATA_HOME"),
		   *home = variable("HOME");
	if (own)
		return snprintf(path, PATH_MAX, "%s", own) < PATH_MAX;
	return data ? join(path, data, "jupyter")
		    : home && join(path, home, ".local/share/jupyter");
}

// Stores the data folder of the virtual or conda environment that the `jupyter` command is in.
static bool find_environment_data(char path[PATH_MAX])
{
	static const char suffix[] = "/bin/jupyter";
	char prefix[PATH_MAX];
	if (program_find("jupyter", getenv("PATH"), prefix, sizeof prefix) ||
	    strlen(prefix) < strlen(suffix))
		return false;
	char *end = prefix + strlen(prefix) - strlen(suffix);
	if (strcmp(end, suffix) != 0)
		return false;
	*end = '\0';
	return *prefix && strcmp(prefix, "/usr") != 0 && strcmp(prefix, "/usr/local") != 0 &&
	       join(path, prefix, "share/jupyter");
}

// Returns Jupyter's data folders in its order and separated by colons, for the caller to free.
static char *list_data_folders(void)
{
	char environment[PATH_MAX], user[PATH_MAX], *list;
	return asprintf(&list, "%s:%s:%s:/usr/local/share/jupyter:/usr/share/jupyter",
			variable("JUPYTER_PATH") ?: "",
			find_environment_data(environment) ? environment : "",
			find_user_data(user) ? user : "") < 0
		       ? NULL
		       : list;
}

// Stores the folder of the kernel `name` under the data folder `data`. Jupyter ignores letter case,
// and itself installs under names in lower case.
static bool find_folder(char folder[PATH_MAX], const char *data, const char *name)
{
	int length = snprintf(folder, PATH_MAX, "%s/kernels/%s", data, name);
	if (length >= PATH_MAX)
		return false;
	if (access(folder, F_OK)) {
		for (char *at = folder + length - strlen(name); *at; at++)
			*at = (char)tolower((unsigned char)*at);
	}
	return true;
}

static bool has_spec(const char *folder)
{
	char path[PATH_MAX];
	return join(path, folder, SPEC_FILE) && access(path, F_OK) == 0;
}

// Returns the kernel.json of `folder`, or NULL. `error` may be NULL.
static json_t *load(const char *folder, json_error_t *error)
{
	char path[PATH_MAX];
	return json_load_file(join(path, folder, SPEC_FILE) ? path : "", 0, error);
}

static bool is_mosaics(const char *folder)
{
	json_t *json = load(folder, NULL);
	bool marked = json_object_get(json_object_get(json, "metadata"), mark);
	json_decref(json);
	return marked;
}

static bool search(char folder[PATH_MAX], const char *name)
{
	char *list = list_data_folders();
	bool found = false;
	for (char *rest = list, *data; !found && (data = strsep(&rest, ":"));)
		found = *data && find_folder(folder, data, name) && has_spec(folder) &&
			!is_mosaics(folder);
	free(list);
	return found;
}

static bool is_command(const json_t *words)
{
	for (size_t i = 0; i < json_array_size(words); i++) {
		if (!json_is_string(json_array_get(words, i)))
			return false;
	}
	return json_array_size(words);
}

bool kernelspec_find(struct kernelspec *spec, const char *name, struct problem *problem)
{
	char found[PATH_MAX];
	bool is_folder = strchr(name, '/');
	if (!(is_folder ? has_spec(name) && !is_mosaics(name) : search(found, name)) ||
	    !realpath(is_folder ? name : found, spec->folder))
		return problem_set(
			problem,
			"found no kernel '%s' to run under Mosaic\n"
			"Give --from a name or a folder that `jupyter kernelspec list` shows, "
			"and not one of Mosaic's.\n"
			"For Python, `python3 -m ipykernel install --user` makes one.",
			name);
	json_error_t error;
	spec->json = load(spec->folder, &error);
	if (is_command(json_object_get(spec->json, "argv")))
		return true;
	problem_set(problem, "cannot use %s/" SPEC_FILE ": %s\nInstall that kernel again.",
		    spec->folder, spec->json ? "its argv is not a list of strings" : error.text);
	json_decref(spec->json);
	return false;
}

static bool find_user_folder(char folder[PATH_MAX], const char *name, struct problem *problem)
{
	bool valid = isalnum((unsigned char)*name);
	for (const char *at = name; *at; at++)
		valid &= isalnum((unsigned char)*at) || strchr("._-", *at);
	if (!valid)
		return problem_set(problem,
				   "'%s' cannot be a kernel's name\n"
				   "Use letters, digits, '.', '_' and '-', and start with a letter "
				   "or a digit.",
				   name);
	char data[PATH_MAX];
	return (find_user_data(data) && find_folder(folder, data, name)) ||
	       problem_set(problem, "cannot tell where your kernels are\n"
				    "Set HOME or JUPYTER_DATA_DIR.");
}

// Makes `folder` and those above it. Sets errno on failure.
static bool make_folders(char *folder)
{
	for (char *slash = folder; (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		mkdir(folder, 0777);
		*slash = '/';
	}
	return mkdir(folder, 0777) == 0 || errno == EEXIST;
}

// Removes the symbolic links in `folder`. Any other file there is not one that Mosaic made.
static void remove_links(const char *folder)
{
	DIR *listing = opendir(folder);
	if (!listing)
		return;
	for (struct dirent *entry; (entry = readdir(listing));) {
		if (readlinkat(dirfd(listing), entry->d_name, &(char){0}, 1) > 0)
			unlinkat(dirfd(listing), entry->d_name, 0);
	}
	closedir(listing);
}

// Links `folder` to each file of `source` that it does not have. Sets errno on failure.
static bool link_files(const char *folder, const char *source)
{
	DIR *listing = opendir(source);
	if (!listing)
		return false;
	bool linked = true;
	for (struct dirent *entry; linked && (entry = readdir(listing));) {
		char target[PATH_MAX], link[PATH_MAX];
		linked = join(target, source, entry->d_name) && join(link, folder, entry->d_name) &&
			 (symlink(target, link) == 0 || errno == EEXIST);
	}
	closedir(listing);
	return linked;
}

// Replaces kernel.json in one step, since a server may be reading it. Sets errno on failure.
static bool store(const char *folder, const json_t *json)
{
	char path[PATH_MAX], draft[PATH_MAX];
	if (!join(path, folder, SPEC_FILE) || !join(draft, folder, SPEC_FILE ".new"))
		return false;
	if (json_dump_file(json, draft, JSON_INDENT(1)) == 0 && rename(draft, path) == 0)
		return true;
	int error = errno;
	unlink(draft);
	errno = error;
	return false;
}

bool kernelspec_install(char folder[PATH_MAX], const char *name, json_t *json,
			const struct kernelspec *source, struct problem *problem)
{
	if (!find_user_folder(folder, name, problem))
		return false;
	if (has_spec(folder)) {
		if (!is_mosaics(folder))
			return problem_set(problem,
					   "%s is a kernel that Mosaic did not install\n"
					   "Give another --name.",
					   folder);
		remove_links(folder);
	}
	if (!json_is_object(json_object_get(json, "metadata")))
		json_object_set_new(json, "metadata", json_object());
	json_object_set_new(json_object_get(json, "metadata"), mark,
			    json_pack("{ss?}", "from", source->folder));
	return (make_folders(folder) && store(folder, json) &&
		link_files(folder, source->folder)) ||
	       problem_set(problem,
			   "cannot write the kernel to %s: %s\n"
			   "Set JUPYTER_DATA_DIR, for Jupyter too, to a folder that you can write.",
			   folder, error_text(errno));
}

bool kernelspec_remove(char folder[PATH_MAX], const char *name, struct problem *problem)
{
	if (!find_user_folder(folder, name, problem))
		return false;
	if (!is_mosaics(folder))
		return problem_set(problem,
				   "Mosaic has installed no kernel at %s\n"
				   "`jupyter kernelspec list` shows the kernels, and "
				   "`jupyter kernelspec remove` removes any.",
				   folder);
	remove_links(folder);
	char path[PATH_MAX];
	return (join(path, folder, SPEC_FILE) && unlink(path) == 0 &&
		(rmdir(folder) == 0 || errno == ENOTEMPTY)) ||
	       problem_set(problem, "cannot remove %s: %s", folder, error_text(errno));
}
