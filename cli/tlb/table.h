// The results as text.
#ifndef CLI_TLB_TABLE_H
#define CLI_TLB_TABLE_H

#include "results.h"

// Prints what was counted and how, and then a table for each kind of count in `results`.
void tlb_print_table(FILE *out, const struct results *results);

#endif
