// Filling a tape from a trace or a pattern, and saving one. Each function returns whether it
// succeeded, and otherwise sets `problem`.
#ifndef SIMULATE_RECORD_H
#define SIMULATE_RECORD_H

#include "host/problem.h"
#include "tape.h"

// Fills `tape` from the trace at `path`, or from standard input if that is "-". The trace may have
// any format that `mosaic tlb` reads, except a ToC log.
bool record_trace(struct tape *tape, const char *path, struct problem *problem);

// Fills `tape` with the accesses that bench/pattern makes. `text` has its arguments, as
// SHAPE:MIB:ROUNDS.
bool record_pattern(struct tape *tape, const char *text, struct problem *problem);

// Writes `tape` to `path` as a saved trace, which is far shorter than the trace that it came from.
bool record_save(const struct tape *tape, const char *path, struct problem *problem);

#endif
