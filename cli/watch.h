// What `stat` and `top` share: their arguments, and a series of samples.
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
	struct sample now, before;
	struct problem problem;
};

// These leave the cause of a failure in `problem`.
bool watch_read_arguments(struct watch *watch, int argc, char **argv);

// Takes the next sample, and keeps the last as `before`.
bool watch_advance(struct watch *watch);

// How long until `every_ms` have passed since the last sample.
int watch_remaining_ms(const struct watch *watch);

// Writes to stdout and empties `out`.
bool watch_print(struct watch *watch, struct text *out);

// Frees the samples. Returns the exit status, having printed the problem of a failure.
int watch_finish(struct watch *watch, bool succeeded);

#endif
