// `mosaic shim`: prints the path to give LD_PRELOAD.
#include "commands.h"
#include "launch/options.h"
#include "preload.h"

#include <stdio.h>
#include <string.h>

int shim_main(int argc, char **argv)
{
	(void)argc;
	struct options options = {0};
	struct problem problem;
	char path[PATH_MAX];
	if (!options_read_only_flags(&options, argv + 1, SCOPE_SHIM, &problem))
		return problem_print(&problem, "mosaic");
	if (options.of[OPTION_HELP].number)
		return options_print_help(
			"usage: mosaic shim\n\n"
			"Prints the path of the library that puts a program in a budget:\n"
			"  shim=$(mosaic shim) && LD_PRELOAD=$shim MOSAIC_MEMORY=2G ./job\n\n",
			SCOPE_SHIM);
	if (!preload_find(path, &problem))
		return problem_print(&problem, "mosaic");
	if (!strchr(path, ' '))
		return puts(path) < 0;
	problem_set(&problem,
		    "the loader cannot preload %s: it splits LD_PRELOAD at spaces\n"
		    "Use `mosaic run`, or install Mosaic in a folder without one.",
		    path);
	return problem_print(&problem, "mosaic");
}
