// `mosaic`: picks the subcommand.
#include "commands.h"
#include "host/problem.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static const struct command {
	const char *name;
	int (*main)(int argc, char **argv);
	const char *help;
} commands[] = {
	{"run", run_main, "run a program within a RAM budget"},
	{"resize", resize_main, "change the budget of a running job or daemon"},
	{"stat", stat_main, "print a pool's statistics"},
	{"top", top_main, "watch pools and their processes"},
	{"summary", summary_main, "inside a job, print what paging has cost so far"},
	{"kernel", kernel_main, "install or remove a Jupyter kernel that runs under Mosaic"},
	{"doctor", doctor_main, "check that this machine can run Mosaic"},
	{"shim", shim_main, "print the path to give LD_PRELOAD"},
	{"tlb", tlb_main, "count a program's TLB misses, conventional and mosaic"},
};

enum { COMMANDS = sizeof commands / sizeof *commands };

static void usage(FILE *out)
{
	fputs("usage: mosaic COMMAND [OPTION...]\n\n", out);
	for (int i = 0; i < COMMANDS; i++)
		fprintf(out, "  %-9s%s\n", commands[i].name, commands[i].help);
	fputs("\nFor example: mosaic run python3 train.py\n"
	      "`mosaic COMMAND --help` lists a command's options.\n",
	      out);
}

// Keeps our own files off the standard descriptors. A command still finds those closed.
static void reserve_standard_descriptors(void)
{
	for (int fd = 0; fd <= STDERR_FILENO; fd++) {
		if (fcntl(fd, F_GETFD) < 0)
			open("/", O_PATH | O_CLOEXEC);
	}
}

static int dispatch(int argc, char **argv)
{
	const char *name = argc > 1 ? argv[1] : "";
	for (int i = 0; i < COMMANDS; i++) {
		if (strcmp(name, commands[i].name) == 0)
			return commands[i].main(argc - 1, argv + 1);
	}
	if (strcmp(name, "--version") == 0) {
		puts("mosaic " MOSAIC_VERSION);
		return 0;
	}
	if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
		usage(stdout);
		return 0;
	}
	if (*name)
		fprintf(stderr, "mosaic: unknown command '%s'\n", name);
	usage(stderr);
	return EXIT_MOSAIC;
}

int main(int argc, char **argv)
{
	reserve_standard_descriptors();
	int status = dispatch(argc, argv);
	if (status || !fflush(stdout))
		return status;
	fprintf(stderr, "mosaic: cannot write: %s\n", error_text(errno));
	return EXIT_MOSAIC;
}
