// The gnuplot commands that draw the misses.
#ifndef CLI_TLB_CHARTS_H
#define CLI_TLB_CHARTS_H

#include "results.h"

// Writes to `script` the commands that draw `results` on a logarithmic axis. A sweep is drawn as
// lines over the entries, rivals as lines over the contiguous share, and anything else as bars by
// associativity, as in the paper's Figure 6.
void tlb_print_chart(FILE *script, const struct results *results);

#endif
