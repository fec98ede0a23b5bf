// Runs a command into a study.
#ifndef CLI_TLB_COLLECT_H
#define CLI_TLB_COLLECT_H

#include "tlb/study.h"

// Gives the command's wait status.
bool tlb_collect(struct study *study, char **command, int *status);

#endif
