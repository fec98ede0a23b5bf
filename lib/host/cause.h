// Puts into words the largest cause of a job's unreclaimable memory outside the budget.
#ifndef HOST_CAUSE_H
#define HOST_CAUSE_H

#include "host/usage.h"
#include "stats/text.h"

// Appends to `out` how much of `usage` the largest cause has, what that cause is, and what the user
// can do: "400M is in the file /dev/shm/a, ...". `files` is what `usage` was measured with. This
// may walk the page tables of one process.
void cause_describe(struct text *out, const struct usage *usage, const struct ram_files *files);

#endif
