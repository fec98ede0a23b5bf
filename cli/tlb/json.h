// The results as JSON. docs/tlb.md lists the keys.
#ifndef CLI_TLB_JSON_H
#define CLI_TLB_JSON_H

#include "results.h"

// Writes `results` to `out`. Returns false, after printing an error, if memory ran out. The caller
// checks `out` for write errors.
bool tlb_write_json(FILE *out, const struct results *results);

#endif
