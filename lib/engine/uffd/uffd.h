// The engine that pages through userfaultfd.
#ifndef ENGINE_UFFD_UFFD_H
#define ENGINE_UFFD_UFFD_H

#include "engine/common/ops.h"

extern const struct engine_ops uffd_engine;

#endif
