// Starting an engine's companion in the way that suits the job.
#ifndef ENGINE_COMMON_START_H
#define ENGINE_COMMON_START_H

#include "os/companion.h"
#include "share/share.h"

// As companion_start, which see. The last two fields of the plan are filled in here.
int start_companion(const struct share *share, struct companion_plan plan);

#endif
