// The step at which an engine failed to start, from which the shim words its message.
#ifndef ENGINE_COMMON_STEP_H
#define ENGINE_COMMON_STEP_H

enum engine_step {
	ENGINE_USERFAULTFD, // getting a userfaultfd with the features that the engine needs
	ENGINE_PROC,	    // opening files of /proc
	ENGINE_SWAP_DIR,    // checking the swap folder, or making a file there
	ENGINE_TOC_LOG,	    // opening the ToC log
	ENGINE_JOIN,	    // taking a member slot in the pool
	ENGINE_THREAD,	    // starting the engine's own threads, or getting memory for them
};

#endif
