// Repeating a blocking call that the engine interrupted as it began, and could not restart.
#ifndef SHIM_WAIT_H
#define SHIM_WAIT_H

#include "engine/engine.h"

#include <errno.h>

// Evaluates `call`, and again for as long as only the engine has interrupted it. `is_interrupted`
// is an expression that tests `result_`, the call's result, for EINTR.
#define RESTART_IF_STOPPED(call, is_interrupted)                                                   \
	({                                                                                         \
		int errno_ = errno;                                                                \
		__typeof__(call) result_;                                                          \
		while (engine_before_wait(), result_ = (call),                                     \
		       (is_interrupted) && engine_interrupted_wait())                              \
			errno = errno_;                                                            \
		result_;                                                                           \
	})

#endif
