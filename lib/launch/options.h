// The one table of options. It defines the flags, the MOSAIC_* variables, the keys of mosaicd's
// config file and the help. A function that fails puts the cause in `problem`.
#ifndef LAUNCH_OPTIONS_H
#define LAUNCH_OPTIONS_H

#include "host/problem.h"
#include "share/budget.h"
#include "stats/text.h"

enum { MIN_BUDGET_BYTES = SHARE_MIN_BUDGET_BYTES, OPTION_LABEL_BYTES = 32 };

enum option_id {
	OPTION_FROM,
	OPTION_NAME,
	OPTION_MEMORY,
	OPTION_JOIN,
	OPTION_SOCKET,
	OPTION_SWAP_DIR,
	OPTION_SWAP_MAX,
	OPTION_ENGINE,
	OPTION_COMPRESS,
	OPTION_RUNTIME_LIMITS,
	OPTION_CONFIG,
	OPTION_HTTP,
	OPTION_REPORT,
	OPTION_TOC_LOG,
	OPTION_TLB,
	OPTION_HASH,
	OPTION_TIMESTAMPS,
	OPTION_INLINE_CALLS,
	OPTION_CHECK,
	OPTION_QUIET,
	OPTION_VERBOSE,
	OPTION_HELP,
	OPTIONS,
};

// Where an option may be given.
enum option_scope {
	SCOPE_RUN = 1 << 0,	 // a flag of `mosaic run`
	SCOPE_VARIABLE = 1 << 1, // a MOSAIC_* variable
	SCOPE_DAEMON = 1 << 2,	 // a flag of mosaicd
	SCOPE_CONFIG = 1 << 3,	 // a key of mosaicd's config file
	SCOPE_DOCTOR = 1 << 4,	 // a flag of `mosaic doctor`
	SCOPE_SHIM = 1 << 5,	 // a flag of `mosaic shim`
	SCOPE_KERNEL = 1 << 6,	 // a flag of `mosaic kernel install`, which takes those of run too
	SCOPE_SUMMARY = 1 << 7,	 // a flag of `mosaic summary`
};

// The value of each option, by enum option_id. Starts zeroed.
struct options {
	struct option_value {
		const char *text; // NULL unless it was given; points into the caller's string
		uint64_t number;  // bytes (0 for auto), a choice's index, or 1 for a switch that is
				  // on
	} of[OPTIONS];
};

// Returns the id of the option in `scope` that the `length` bytes of `name` spell, or -1. Letter
// case does not count, and _ stands for -.
int option_find(const char *name, size_t length, enum option_scope scope);

// Writes the name of option `id` as it is spelled in `scope`, such as --swap-dir or
// MOSAIC_SWAP_DIR.
void option_spell(char label[OPTION_LABEL_BYTES], enum option_id id, enum option_scope scope);

// Returns whether option `id` may be given in `scope`.
bool option_is_in(enum option_id id, enum option_scope scope);

// Returns whether the value of option `id` is a path.
bool option_is_path(enum option_id id);

// Parses `text` and stores it as option `id`. `label` is how the user named the option, for the
// message.
bool option_set(struct options *options, enum option_id id, const char *label, const char *text,
		struct problem *problem);

// Reads flags from `arguments`, which ends with NULL, up to "--" or the first word that is not a
// flag. It reads them as getopt_long would, but in any letter case. Returns the arguments that are
// left, or NULL on failure.
char **options_read_flags(struct options *options, char **arguments, enum option_scope scope,
			  struct problem *problem);

// Reads flags as options_read_flags() does, and fails if any argument is left.
bool options_read_only_flags(struct options *options, char **arguments, enum option_scope scope,
			     struct problem *problem);

// Sets from MOSAIC_* variables those options of `scope` that no flag has decided. Fails for a bad
// value, and for an unknown variable that looks like a misspelling of a known one.
bool options_read_variables(struct options *options, char *const *environment,
			    enum option_scope scope, struct problem *problem);

// Reads a job's variables, as options_read_variables() does. Fails also if --join is combined with
// an option that only the maker of a pool can give.
bool options_complete_job(struct options *options, char *const *environment,
			  struct problem *problem);

// Fills the `settings` of a new pool, picking a swap folder if none was given, and checks that a
// job could be paged with them.
bool options_to_settings(const struct options *options, struct share_settings *settings,
			 struct problem *problem);

// Writes `usage` and the options of `scope` to stdout. Returns the exit status.
int options_print_help(const char *usage, enum option_scope scope);

// Appends to the empty `out` the names of the options in `scope`, as they are spelled there,
// separated by commas.
void options_list(struct text *out, enum option_scope scope);

#endif
