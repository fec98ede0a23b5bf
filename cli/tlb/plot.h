// Bars of misses, grouped by associativity as in the paper's Figure 6.
#ifndef CLI_TLB_PLOT_H
#define CLI_TLB_PLOT_H

#include "tlb/study.h"

// `path` only chooses the format.
bool tlb_can_plot(const char *path);
bool tlb_write_plot(FILE *out, const char *path, const struct study *study, char *const *title);

#endif
