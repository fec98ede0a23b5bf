// Everything that a test of the built programs needs. The helpers fail the running Criterion test
// when they cannot do their job, so callers check no errors. Each test has a process of its own,
// so nothing that they return needs freeing.
#ifndef SUPPORT_SUPPORT_H
#define SUPPORT_SUPPORT_H

#include "support/process.h"
#include "support/report.h"
#include "support/require.h"
#include "support/scratch.h"
#include "support/text.h"

#include <criterion/criterion.h>

#define MOSAIC_PATH (BUILD_DIR "/cli/mosaic")
#define MOSAICD_PATH (BUILD_DIR "/daemon/mosaicd")
#define SHIM_PATH (BUILD_DIR "/lib/shim/libmosaic-preload.so")
#define PATTERN_PATH (BUILD_DIR "/bench/pattern")

#define MIB ((uint64_t)1 << 20)

#endif
