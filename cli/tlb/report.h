// A study's counts, as a table and as JSON.
#ifndef CLI_TLB_REPORT_H
#define CLI_TLB_REPORT_H

#include "tlb/study.h"

struct tlb_label {
	char text[24];
};

struct tlb_label tlb_ways_label(const struct plan *plan, unsigned index);
struct tlb_label tlb_arity_label(const struct plan *plan, unsigned index);

// `reading` is how a trace was read, or NULL.
void tlb_print_table(FILE *out, const struct study *study, const char *reading);
bool tlb_write_json(FILE *out, const struct study *study);

#endif
