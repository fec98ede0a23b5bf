#ifndef PAGER_CALLS_H
#define PAGER_CALLS_H

#include "engine/common/ops.h"

extern const struct engine_ops uffd_engine;

#endif
