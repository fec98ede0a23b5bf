// Stopping the program's threads. Only the watchdog calls these functions.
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

// Takes one step towards stopping every thread but `spared_tid`, which may be 0 for none, and does
// not wait. With a spared thread the stop is never complete.
enum stop_progress stop_threads(struct threads *threads, int spared_tid);

// Returns how many of the stopped threads were running, and not asleep in a system call.
size_t stop_count_running(const struct threads *threads);

// Releases the threads that were asleep, and at most `most_running` of those that were running, in
// rotation. Returns true once all are released; call it again until then, since a traced thread can
// be released only after it has stopped.
bool stop_end(struct threads *threads, size_t most_running);

#endif
