// The step at which an engine failed to start.
#ifndef ENGINE_COMMON_STEP_H
#define ENGINE_COMMON_STEP_H

enum engine_step {
	ENGINE_USERFAULTFD,
	ENGINE_PROC,
	ENGINE_SWAP_DIR,
	ENGINE_TOC_LOG,
	ENGINE_JOIN,
	ENGINE_THREAD,
};

#endif
