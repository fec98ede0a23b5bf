// Has gnuplot draw the results into a file.
#ifndef CLI_TLB_PLOT_H
#define CLI_TLB_PLOT_H

#include "results.h"

// Checks that `path` ends in .png, .svg or .pdf and that gnuplot can write that format. Does not
// open `path`. Returns false after printing an error.
bool tlb_can_plot(const char *path);

// Draws `results` into `out`, in the format that the suffix of `path` names. `title` is a
// NULL-terminated list of words, such as a command. Returns false after printing an error.
bool tlb_write_plot(FILE *out, const char *path, const struct results *results, char *const *title);

#endif
