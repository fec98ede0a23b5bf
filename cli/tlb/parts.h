// The parts of `mosaic tlb`. A function that returns false has already said why.
#ifndef CLI_TLB_PARTS_H
#define CLI_TLB_PARTS_H

#include "../child.h"
#include "tlb/study.h"

struct tlb_options {
	struct plan plan; // its arities run from conventional to huge
	const char *trace, *json, *plot, *save;
	char **command;
	bool check, quiet, help;
};

// Prints one line on stderr and returns false.
__attribute__((format(printf, 1, 2))) bool tlb_fail(const char *format, ...);

// arguments.c
bool tlb_parse(struct tlb_options *options, int argc, char **argv);
void tlb_print_help(void);

// progress.c
void tlb_progress_start(void);
void tlb_progress_show(const struct study *study);
void tlb_progress_clear(void);

// launch.c: starts a command under the Valgrind tool, which connects to the abstract socket.
bool tlb_launch(char **command, const char *socket_name, struct child *child);

// collect.c: runs a command into a study, and gives its wait status.
bool tlb_collect(struct study *study, char **command, int *status);

// report.c
struct tlb_label {
	char text[24];
};
struct tlb_label tlb_ways_label(const struct plan *plan, unsigned index);
struct tlb_label tlb_arity_label(const struct plan *plan, unsigned index);
void tlb_print_table(FILE *out, const struct study *study);
bool tlb_write_json(FILE *out, const struct study *study);

// plot.c: `path` only chooses the format.
bool tlb_can_plot(const char *path);
bool tlb_write_plot(FILE *out, const char *path, const struct study *study, char *const *title);

#endif
