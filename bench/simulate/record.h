// Filling a tape.
#ifndef SIMULATE_RECORD_H
#define SIMULATE_RECORD_H

#include "host/problem.h"
#include "tape.h"

// From a trace of any format that `mosaic tlb` reads, but a ToC log. "-" is standard input.
bool record_trace(struct tape *tape, const char *path, struct problem *problem);

// With the accesses of bench/pattern, from its arguments as SHAPE:MIB:ROUNDS.
bool record_pattern(struct tape *tape, const char *text, struct problem *problem);

// Writes the tape as a saved trace, which is far shorter than the one that it came from.
bool record_save(const struct tape *tape, const char *path, struct problem *problem);

#endif
