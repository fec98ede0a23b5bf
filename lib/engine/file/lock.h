// The lock on the engine's records, which the scanner and the program's threads take in turn.
//
// A thread of the program changes the records itself, so a call to mmap waits for no other thread
// to be scheduled. For work that needs a descriptor or a stop of the threads, it posts a *request*,
// which the scanner carries out while that thread keeps the lock. The lock of presence.h lets only
// one thread of the program come here at a time.
#ifndef ENGINE_FILE_LOCK_H
#define ENGINE_FILE_LOCK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef int lock_request(void *argument);

// Called now and then during a wait. It does not return if the other side has gone.
typedef void lock_check(void);

struct engine_lock {
	lock_check *check_scanner, *check_program; // The owner sets these two, and zeroes the rest.
	_Atomic uint32_t next, serving;		   // tickets
	_Atomic uint32_t wakeups;		   // of the scanner
	_Atomic int program_tid; // the program's thread that has the lock or waits for it, or 0
	_Atomic uint32_t request_pending;
	lock_request *request;
	void *argument;
	int result;
};

// These three are for a thread of the program. lock_run_request returns the result of the request.
void lock_acquire_for_program(struct engine_lock *lock);
int lock_run_request(struct engine_lock *lock, lock_request *request, void *argument);
void lock_release_for_program(struct engine_lock *lock);

// Takes the lock for the scanner, which carries out requests while it waits.
void lock_acquire_for_scanner(struct engine_lock *lock);
void lock_release_for_scanner(struct engine_lock *lock);

// Releases the scanner's lock for `ns`, or until somebody calls lock_wake_scanner or posts a
// request after `wakeups` was read from the lock. With 0 ns it only lets a waiting thread have its
// turn.
void lock_sleep(struct engine_lock *lock, uint32_t wakeups, uint64_t ns);
void lock_wake_scanner(struct engine_lock *lock);

#endif
