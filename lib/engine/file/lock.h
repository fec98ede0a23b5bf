// The *engine lock*, which guards the file engine's records. It is a ticket lock, shared by the
// scanner and the program's threads.
//
// A thread of the program changes the records itself, so a call to mmap waits for no other thread
// to be scheduled. For work that needs a descriptor or a stop of the threads, it posts a *request*,
// which the scanner runs while that thread keeps the lock.
//
// The mapping lock lets only one thread of the program come here at a time. See "Lock order" in
// docs/architecture.md.
//
// Ordering. `serving` releases and acquires the records, and `request_pending` a request and its
// result. A holder that leaves raises `serving` and reads `next`, while a taker raises `next` and
// reads `serving`: those must be sequentially consistent, or the taker could sleep with nobody to
// wake it.
#ifndef ENGINE_FILE_LOCK_H
#define ENGINE_FILE_LOCK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef int lock_request(void *argument);

// Called now and then during a wait for the other side. It does not return if that side has ended.
typedef void lock_check(void);

// The owner sets the two checks, and zeroes the rest.
struct engine_lock {
	lock_check *check_scanner; // called by a thread of the program
	lock_check *check_program; // called by the scanner
	_Atomic uint32_t next;	   // the ticket that the next taker gets
	_Atomic uint32_t serving;  // the ticket that holds the lock
	_Atomic uint32_t wakeups;  // counts the scanner's wake-ups, and is its futex
	_Atomic int program_tid;   // the program's thread that holds or awaits the lock, or 0

	_Atomic uint32_t request_pending;
	lock_request *request;
	void *argument;
	int result;
};

// Takes the lock, for a thread of the program.
void lock_acquire_for_program(struct engine_lock *lock);

// Has the scanner call `request(argument)`, waits for that, and returns its result. The caller is a
// thread of the program that holds the lock.
int lock_run_request(struct engine_lock *lock, lock_request *request, void *argument);

void lock_release_for_program(struct engine_lock *lock);

// Takes the lock, for the scanner. While it waits, it runs the requests of the thread that holds
// it.
void lock_acquire_for_scanner(struct engine_lock *lock);

void lock_release_for_scanner(struct engine_lock *lock);

// Releases the scanner's lock, sleeps for at most `ns`, and takes the lock again. The sleep ends
// early on a request or a lock_wake_scanner, even one that came before this call but after the
// caller read `wakeups` from the lock.
void lock_sleep(struct engine_lock *lock, uint32_t wakeups, uint64_t ns);

// Releases the scanner's lock and takes it again, so that a thread that is waiting gets it first.
static inline void lock_yield(struct engine_lock *lock)
{
	lock_sleep(lock, 0, 0);
}

// Returns only if the program still lives. The scanner calls this during long work under the lock.
static inline void lock_check_program(const struct engine_lock *lock)
{
	lock->check_program();
}

// Returns only if the scanner still lives. A thread of the program calls this during a long wait.
static inline void lock_check_scanner(const struct engine_lock *lock)
{
	lock->check_scanner();
}

// Returns the id of the program's thread that holds or awaits the lock, or 0. Any thread may ask.
static inline int lock_program_tid(const struct engine_lock *lock)
{
	return lock->program_tid;
}

// Ends the scanner's lock_sleep. Any thread may call this, with or without the lock.
void lock_wake_scanner(struct engine_lock *lock);

#endif
