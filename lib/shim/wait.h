// Repeating a blocking call that the engine interrupted as it began, and could not restart.
#ifndef SHIM_WAIT_H
#define SHIM_WAIT_H

#include "engine/engine.h"

#include <errno.h>

// Evaluates `call`, which makes a system call with the argument `first`. A read or a write has a
// `buffer` of `bytes`. On some processors the result overwrites that argument, which the engine
// needs in order to resume the call.
#define ANNOUNCED(call, first, buffer, bytes)                                                      \
	({                                                                                         \
		struct announced_call outer_ = {0};                                                \
		if (!ARCH_KEEPS_CALL_STATE)                                                        \
			outer_ = engine_announce_call((struct announced_call){                     \
				true, (long)(first), (long)(buffer), (long)(bytes)});              \
		__typeof__(call) returned_ = (call);                                               \
		if (!ARCH_KEEPS_CALL_STATE)                                                        \
			engine_announce_call(outer_);                                              \
		returned_;                                                                         \
	})

// Evaluates `call`, and again for as long as only the engine has interrupted it. `is_interrupted`
// is an expression that tests `result_`, the call's result, for EINTR. `first` is as for ANNOUNCED.
#define RESTART_IF_STOPPED(call, first, is_interrupted)                                            \
	({                                                                                         \
		int errno_ = errno;                                                                \
		__typeof__(call) result_;                                                          \
		while (engine_before_wait(), result_ = ANNOUNCED(call, first, 0, 0),               \
		       (is_interrupted) && engine_interrupted_wait())                              \
			errno = errno_;                                                            \
		result_;                                                                           \
	})

#endif
