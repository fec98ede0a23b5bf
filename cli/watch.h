// What `stat`, `top` and `resize` share: their arguments, and a series of samples. A function that
// returns false has put the cause in `watch->problem`.
#ifndef CLI_WATCH_H
#define CLI_WATCH_H

#include "sample.h"

#define WATCH_NO_POOLS "no pool of yours is running"

enum watch_format { WATCH_TEXT, WATCH_JSON, WATCH_PROMETHEUS };

// Starts zeroed.
struct watch {
	struct target target;
	enum watch_format format;
	int every_ms; // 0 if not given
	long count;   // 0 if not given
	bool help;
	struct sample now;
	struct sample before; // empty until the second sample
	struct problem problem;
};

// Fills `target`, `format`, `every_ms`, `count` and `help` from a subcommand's arguments.
bool watch_read_arguments(struct watch *watch, int argc, char **argv);

// Moves `now` to `before`, and takes a new sample. The first call waits a moment for a pool that is
// still starting.
bool watch_advance(struct watch *watch);

// Returns how long it is until `every_ms` have passed since the last sample.
int watch_remaining_ms(const struct watch *watch);

// Writes `out` to stdout, and empties it.
bool watch_print(struct watch *watch, struct text *out);

// Frees the samples, and prints `problem` unless `succeeded`. Returns the exit status, 0 or 1.
int watch_finish(struct watch *watch, bool succeeded);

#endif
