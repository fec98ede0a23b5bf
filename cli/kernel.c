// `mosaic kernel`: installs, removes and starts Jupyter kernels that run under Mosaic.
//
// A kernel is started by preloading the shim and not by `mosaic run`, so that it is still the
// server's own child. It then gets an interrupt once and not twice, and it notices if the server
// dies. Warnings go to whatever the kernel has made its standard error, which IPython shows in the
// cell.
#include "commands.h"
#include "host/host.h"
#include "kernelspec.h"
#include "launch/checks.h"
#include "launch/job.h"
#include "launch/options.h"
#include "launch/program.h"
#include "preload.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int help(void)
{
	return options_print_help(
		"usage: mosaic kernel install [--from KERNEL] [--name NAME] [OPTION...]\n"
		"       mosaic kernel remove NAME\n\n"
		"Adds for you a Jupyter kernel that runs an existing one under Mosaic, with the\n"
		"options of `mosaic run`. In a cell, `!mosaic summary` shows what paging has "
		"cost.\n\n",
		SCOPE_KERNEL | SCOPE_RUN);
}

static bool find_self(char path[PATH_MAX], struct problem *problem)
{
	return realpath("/proc/self/exe", path) ||
	       problem_set(problem, "cannot read /proc/self/exe: %s\nMount /proc.",
			   error_text(errno));
}

// Fails if the shim would not be loaded into the program at `path`.
static bool check_program(const char *path, struct program *program, struct problem *problem)
{
	program_inspect(program, AT_FDCWD, path);
	const char *obstacle = program_obstacle(program->kind);
	return !obstacle ||
	       problem_set(problem,
			   "cannot manage the kernel %s: it is %s\n"
			   "Use a kernel that is dynamically linked with glibc.",
			   program->interpreter[0] ? program->interpreter : path, obstacle);
}

// Jupyter takes a bare "python" for its own interpreter, but only as a command's first word. This
// finds that interpreter: the one of the environment that has the kernel, or else the one in PATH.
static bool find_python(char path[PATH_MAX], const char *word, const char *folder)
{
	if (strncmp(word, "python", strlen("python")) != 0 || strchr(word, '/'))
		return false;
	const char *name = strcmp(word, "python") == 0 ? "python3" : word;
	const char *data = strstr(folder, "/share/jupyter/kernels/");
	if (data &&
	    snprintf(path, PATH_MAX, "%.*s/bin/%s", (int)(data - folder), folder, name) <
		    PATH_MAX &&
	    access(path, X_OK) == 0)
		return true;
	return program_find(name, getenv("PATH"), path, PATH_MAX) == 0;
}

static bool add_word(json_t *command, json_t *word, struct problem *problem)
{
	return json_array_append_new(command, word) == 0 ||
	       problem_set(problem, "a path or an option is not UTF-8, which Jupyter needs");
}

// Paths become absolute, since a kernel starts in its notebook's folder.
static bool add_options(json_t *command, const struct options *options, struct problem *problem)
{
	for (int id = 0; id < OPTIONS; id++) {
		const char *text = options->of[id].text;
		char flag[OPTION_LABEL_BYTES], path[SHARE_PATH_BYTES];
		if (!text || !option_is_in(id, SCOPE_RUN))
			continue;
		if (option_is_path(id) && !absolute_path(path, text, problem))
			return false;
		option_spell(flag, id, SCOPE_RUN);
		if (!add_word(command,
			      json_sprintf("%s=%s", flag, option_is_path(id) ? path : text),
			      problem))
			return false;
	}
	return true;
}

// Fills the empty `command` with the words that start the kernel of `source` under Mosaic.
static bool make_command(json_t *command, const struct kernelspec *source,
			 const struct options *options, struct problem *problem)
{
	json_t *original = json_object_get(source->json, "argv");
	const char *first = json_string_value(json_array_get(original, 0));
	char self[PATH_MAX], path[PATH_MAX];
	if (find_python(path, first, source->folder) &&
	    json_array_set_new(original, 0, json_string(path)) == 0)
		first = json_string_value(json_array_get(original, 0));
	// The server may have another PATH, so a command that is not found here is no error.
	if (program_find(first, getenv("PATH"), path, sizeof path) == 0 &&
	    !check_program(path, &(struct program){0}, problem))
		return false;
	return find_self(self, problem) && add_word(command, json_string(self), problem) &&
	       add_word(command, json_string("kernel"), problem) &&
	       add_word(command, json_string("start"), problem) &&
	       add_options(command, options, problem) &&
	       add_word(command, json_string("--"), problem) &&
	       json_array_extend(command, original) == 0;
}

// This is only a warning, because a cluster's kernels run on other machines than the one they are
// installed from.
static void warn_if_unusable(const struct options *options)
{
	struct problem problem;
	if (options->of[OPTION_JOIN].text ||
	    options_to_settings(options, &(struct share_settings){0}, &problem))
		return;
	problem_set(&problem, "warning: the kernel would not start on this machine: %s",
		    problem.text);
	problem_print(&problem, "mosaic");
}

static bool install_from(struct kernelspec *source, const struct options *options,
			 struct problem *problem)
{
	const char *source_name = strrchr(source->folder, '/') + 1,
		   *given = options->of[OPTION_NAME].text;
	char usual[sizeof "mosaic-" + NAME_MAX], folder[PATH_MAX];
	snprintf(usual, sizeof usual, "mosaic-%s", source_name);

	json_t *json = json_copy(source->json), *command = json_array();
	const char *title = json_string_value(json_object_get(json, "display_name")) ?: source_name;
	json_object_set_new(json, "display_name",
			    given ? json_sprintf("%s under Mosaic (%s)", title, given)
				  : json_sprintf("%s under Mosaic", title));
	json_object_set_new(json, "argv", command);
	bool installed = make_command(command, source, options, problem) &&
			 kernelspec_install(folder, given ?: usual, json, source, problem);
	if (installed) {
		printf("Installed %s, which runs %s\nIn Jupyter, choose the kernel \"%s\".\n",
		       folder, source->folder,
		       json_string_value(json_object_get(json, "display_name")));
		warn_if_unusable(options);
		// A kernel says this too, but before it has a cell to say it in.
		if (!options->of[OPTION_MEMORY].number && !options->of[OPTION_JOIN].text)
			tell_of_hidden_limit("mosaic");
	}
	json_decref(json);
	return installed;
}

static bool install(char **arguments, struct problem *problem)
{
	struct options options = {0};
	struct kernelspec source;
	if (!options_read_only_flags(&options, arguments, SCOPE_KERNEL | SCOPE_RUN, problem) ||
	    !options_complete_job(&options, NULL, problem) ||
	    !kernelspec_find(&source, options.of[OPTION_FROM].text ?: "python3", problem))
		return false;
	bool installed = install_from(&source, &options, problem);
	json_decref(source.json);
	return installed;
}

static bool uninstall(char **arguments, struct problem *problem)
{
	char folder[PATH_MAX];
	if (!arguments[0] || arguments[1])
		return problem_set(problem, "give the name of one kernel\n"
					    "usage: mosaic kernel remove NAME");
	if (!kernelspec_remove(folder, arguments[0], problem))
		return false;
	printf("Removed %s\n", folder);
	return true;
}

// Sets the variables from which the shim starts a new job with `options`.
static void export_options(const struct options *options)
{
	for (int id = 0; id < OPTIONS; id++) {
		char name[OPTION_LABEL_BYTES];
		if (!option_is_in(id, SCOPE_VARIABLE))
			continue;
		option_spell(name, id, SCOPE_VARIABLE);
		if (options->of[id].text)
			setenv(name, options->of[id].text, true);
		else
			unsetenv(name);
	}
	// The server may be in a job itself. Its shim would put back a token that was missing.
	setenv(JOB_POOL, "", true);
	unsetenv(JOB_STATE);
	unsetenv(JOB_REPORT);
}

// Lets a cell run `mosaic summary`, even if the server does not have this command in its PATH.
static bool export_own_folder(struct problem *problem)
{
	char self[PATH_MAX], *search;
	if (!getenv("PATH") || program_find("mosaic", getenv("PATH"), self, sizeof self) == 0)
		return true;
	if (!find_self(self, problem))
		return false;
	*strrchr(self, '/') = '\0';
	if (asprintf(&search, "%s:%s", getenv("PATH"), self) < 0)
		return problem_set(problem, "no memory for the environment");
	setenv("PATH", search, true);
	free(search);
	return true;
}

// Becomes the kernel. Returns only on failure.
static bool start(char **arguments, struct problem *problem)
{
	struct options options = {0};
	char **command = options_read_flags(&options, arguments, SCOPE_RUN, problem);
	if (!command || !options_complete_job(&options, environ, problem))
		return false;
	if (!command[0])
		return problem_set(problem, "no command was given\n"
					    "Jupyter runs `mosaic kernel start`; you need not.");
	char path[PATH_MAX], shim[PATH_MAX];
	int error = program_find(command[0], getenv("PATH"), path, sizeof path);
	if (!error) {
		struct program program;
		if (!check_program(path, &program, problem) || !preload_find(shim, problem) ||
		    !export_own_folder(problem))
			return false;
		export_options(&options);
		char **environment = preload_environment(shim, NULL, program.audited);
		if (environment)
			execvpe(path, command, environment);
		error = environment ? errno : ENOMEM;
	}
	return problem_set(problem,
			   "cannot execute the kernel %s: %s\nRun `mosaic kernel install` again.",
			   command[0], error_text(error));
}

static bool asks_for_help(char **arguments)
{
	for (; *arguments && strcmp(*arguments, "--") != 0; arguments++) {
		if (strcmp(*arguments, "--help") == 0 || strcmp(*arguments, "-h") == 0)
			return true;
	}
	return false;
}

int kernel_main(int argc, char **argv)
{
	if (asks_for_help(argv + 1))
		return help();
	const char *action = argc > 1 ? argv[1] : "";
	struct problem problem;
	bool done;
	if (strcmp(action, "install") == 0)
		done = install(argv + 2, &problem);
	else if (strcmp(action, "remove") == 0)
		done = uninstall(argv + 2, &problem);
	else if (strcmp(action, "start") == 0)
		done = start(argv + 2, &problem);
	else
		done = problem_set(&problem,
				   "say `mosaic kernel install` or `mosaic kernel remove`\n"
				   "--help lists the options.");
	return done ? 0 : problem_print(&problem, "mosaic");
}
