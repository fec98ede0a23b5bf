// Reads a trace from standard input, for `ghosts` and `thin`.
#ifndef PAPER_INPUT_H
#define PAPER_INPUT_H

#include "tlb/study.h"

// Begins `study`, feeds it the trace on standard input, and ends it. Exits if the trace is bad.
void read_standard_input(struct study *study);

#endif
