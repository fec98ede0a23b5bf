#ifndef PAPER_INPUT_H
#define PAPER_INPUT_H

#include "tlb/study.h"

// Begins a study, reads a trace into it, and ends it. Exits if the trace is bad.
void read_standard_input(struct study *study);

#endif
