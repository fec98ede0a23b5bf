// Stopping the program's threads. Only the engine's watchdog thread (engine/file/watchdog.h) calls
// these functions.
//
// A thread is interrupted by ptrace, which works whatever the thread's signal mask and stack, and
// which shows the exact system call that the thread was in. But a thread can have only one tracer,
// so the watchdog detaches at once, and has the thread wait in a signal handler, wherever the
// program cannot tell the difference. Where ptrace is denied or a debugger is attached, the signal
// alone stops the thread.
//
// Either way a thread stops only on its way out of the kernel: not during a long write to a file,
// nor during a vfork.
#ifndef ENGINE_FILE_STOP_STOP_H
#define ENGINE_FILE_STOP_STOP_H

#include "engine/file/stop/threads.h"

enum stop_progress {
	STOP_COMPLETE, // No thread can touch memory.
	STOP_BUSY,     // A thread is at work in the kernel, and will stop when that is done.
	STOP_WAITING,  // A thread has yet to stop, and shows no progress.
};

// Takes one step towards stopping every thread but `spared_tid`, and does not wait; call it again
// until the stop is complete. `spared_tid` is 0, or a thread that must go on running because it
// holds the engine lock. With a spared thread the stop is never complete.
enum stop_progress stop_threads(struct threads *threads, int spared_tid);

// Returns how many of the stopped threads were running, and not asleep in a system call.
size_t stop_count_running(const struct threads *threads);

// Releases the threads that were asleep when they were stopped, and up to `most_running` more of
// those that were running, which take turns to be first. The limit is ignored if most of the known
// threads have ended. Returns true once no thread is left to release; call it again until then.
// Even with no limit that may take several calls, since a traced thread can be released only after
// it has stopped.
bool stop_end(struct threads *threads, size_t most_running);

#endif
