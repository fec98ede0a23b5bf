// Keeping the program's threads still: all of them while memory changes its backing, or those that
// run while eviction catches up.
//
// A thread is stopped by ptrace, from a process that shares this memory and lasts for one hold.
// That works whatever the thread's signal mask and stack, and whatever becomes of the holder, its
// end lets every thread go. Where ptrace is denied or taken, a thread waits in a signal handler
// instead.
#ifndef ENGINE_FILE_HOLD_HOLD_H
#define ENGINE_FILE_HOLD_HOLD_H

#include "engine/file/hold/threads.h"

enum hold_need { HOLD_NOBODY, HOLD_RUNNING, HOLD_EVERYBODY };

// Does some work, and says whom the rest of it needs held. It is called again and again, also while
// threads are still on their way to a stop. With `still`, no thread can touch memory.
typedef enum hold_need hold_step(void *context, bool still);

struct hold {
	struct threads threads;
	hold_step *step;
	void *context;
	enum hold_need need;
	bool may_trace;
	bool stepping;
	int error;
};

// In a thread of the program, at the start and in a forked child. `scanner` is the process that
// will hold it.
void hold_allow(int scanner);

// Returns 0 once `step` needs nobody. -ETIME: a thread would not stop. -EOWNERDEAD: the holder was
// killed in the middle of a step.
int hold_run(struct hold *hold, enum hold_need need, hold_step *step, void *context);

#endif
