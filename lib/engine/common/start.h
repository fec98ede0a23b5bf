// Starting an engine's companion (os/companion.h) with the settings of this process's job.
#ifndef ENGINE_COMMON_START_H
#define ENGINE_COMMON_START_H

#include "os/companion.h"
#include "share/share.h"

// Fills in `plan.may_be_process` and `plan.cpus` from the job's account in `share`, and calls
// companion_start. Returns 0 once the companion is set up, or a negative errno.
int start_companion(const struct share *share, struct companion_plan plan);

#endif
