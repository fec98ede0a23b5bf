// The program's threads as /proc lists them, and how far each has got in a stop.
#ifndef ENGINE_FILE_STOP_THREADS_H
#define ENGINE_FILE_STOP_THREADS_H

#include "arch/stop.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// How a thread has been asked to stop.
enum stop_method {
	THREAD_FREE,	    // It has not been asked.
	THREAD_TRACED,	    // By ptrace, which is still attached.
	THREAD_HANDED_OVER, // By ptrace, which has detached and left it a signal.
	THREAD_SIGNALLED,   // By a signal alone.
};

struct thread {
	int listed_as; // its id in /proc, which may belong to another PID namespace
	int tid;       // its id in the program's namespace; 0 until its status has been read
	enum stop_method method;
	bool is_stopped;	 // or has ended, or is the companion's own
	bool stays_traced;	 // for the rest of this stop
	bool has_call_to_resume; // It stays traced, and its registers must change before its
				 // release.
	bool was_running;	 // and not asleep in a system call, when it was asked to stop
	bool listed;		 // in the last listing
	uint64_t switches;	 // its voluntary context switches at the last look
	_Atomic int suspension;	 // the futex on which it waits in the signal handler
	struct stopped_call stopped_call;
};

struct threads {
	int pid;	// the program's, in its own namespace
	int listed_pid; // the program's, in /proc
	int folder;	// a descriptor of /proc/PID/task
	struct thread *all;
	size_t count;
	size_t next_to_release; // the index at which stop_end goes on with its rotation
};

// What /proc/PID/task/TID/status says.
struct thread_status {
	char state; // as in ps; 'X' if the thread is gone, and '?' if /proc will not say
	int tid;
	uint64_t pending; // the signals that were sent to this thread and are not yet delivered
	uint64_t shared_pending; // those that were sent to the process
	uint64_t blocked;	 // its signal mask
	uint64_t handled;	 // the signals that have a handler
	uint64_t switches;	 // how often it has gone to sleep
};

// Sets up an empty list, in the scanner. `proc` is a descriptor of /proc. Returns 0 or a negative
// errno.
int threads_init(struct threads *threads, int proc, int pid, int listed_pid);

// Adds a record for each new thread, and sets `listed` in all. Returns false if a thread may have
// been missed. Records do not move.
bool threads_list(struct threads *threads);

// Drops the records of the threads that were not in the last listing. This moves the others.
void threads_prune(struct threads *threads);

// Returns how many threads the program has now, not counting the companion's.
size_t threads_count(const struct threads *threads);

// Reads the status of `thread` from /proc.
struct thread_status threads_status(const struct threads *threads, const struct thread *thread);

// Reads from /proc the system call in which `thread` is asleep. The thread may wake at any time.
struct stopped_call threads_current_call(const struct threads *threads,
					 const struct thread *thread);

#endif
