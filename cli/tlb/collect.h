// Runs a command under the Valgrind tool, and collects its accesses.
#ifndef CLI_TLB_COLLECT_H
#define CLI_TLB_COLLECT_H

#include "tlb/study.h"

// Runs `command`, feeds the accesses of all its processes to `study`, and stores its wait status in
// `*status`. Returns false, after printing an error, if the command could not be started or
// counted.
bool tlb_collect(struct study *study, char **command, int *status);

#endif
