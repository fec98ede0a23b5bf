// The command line of `mosaic tlb`.
#ifndef CLI_TLB_ARGUMENTS_H
#define CLI_TLB_ARGUMENTS_H

#include "planning.h"
#include "trace/format.h"

struct tlb_options {
	struct plans plans;
	uint64_t skip;	      // accesses that only warm the TLBs up
	const char *trace;    // the path to read, or NULL to run `command`
	const char *json;     // the path to write, or NULL
	const char *plot;     // the path to write, or NULL
	const char *save;     // the path to write, or NULL
	struct format format; // of the trace
	char **command;	      // NULL with a trace
	bool check;
	bool writes;
	bool quiet;
	bool help; // if set, the other fields were not checked
};

// Parses and checks the arguments of `mosaic tlb`. `options` keeps pointers into `argv`. Returns
// false after printing an error.
bool tlb_parse(struct tlb_options *options, int argc, char **argv);

void tlb_print_help(void);

#endif
