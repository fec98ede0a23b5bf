#include "engine/file/lock.h"

#include "os/sys.h"
#include "space/span.h"

// How often a waiting scanner checks that the program still lives. A program that is killed while
// it holds the lock leaves the scanner, and so its memory, behind for this long.
static const uint64_t check_program_ns = 20 * MILLISECONDS;

// How often a waiting thread checks that the scanner still lives. Only a child that shares the
// memory of an ended program can outlive the scanner, so this can be rare.
static const uint64_t check_scanner_ns = 500 * MILLISECONDS;

void lock_wake_scanner(struct engine_lock *lock)
{
	lock->wakeups++;
	os_futex_wake(&lock->wakeups);
}

void lock_acquire_for_program(struct engine_lock *lock)
{
	lock->program_tid = (int)os_syscall(SYS_gettid);
	for (uint32_t ticket = lock->next++, serving;
	     lock->check_scanner(), (serving = lock->serving) != ticket;)
		os_futex_wait(&lock->serving, serving, check_scanner_ns);
}

int lock_run_request(struct engine_lock *lock, lock_request *request, void *argument)
{
	lock->request = request;
	lock->argument = argument;
	lock->request_pending = true;
	lock_wake_scanner(lock);
	for (; lock->request_pending; lock->check_scanner())
		os_futex_wait(&lock->request_pending, true, check_scanner_ns);
	return lock->result;
}

void lock_release_for_program(struct engine_lock *lock)
{
	if (++lock->serving != lock->next)
		lock_wake_scanner(lock);
	lock->program_tid = 0;
}

void lock_acquire_for_scanner(struct engine_lock *lock)
{
	uint64_t check_at = 0;
	for (uint32_t ticket = lock->next++, wakeups;
	     wakeups = lock->wakeups, lock->serving != ticket;) {
		if (lock->request_pending) {
			lock->result = lock->request(lock->argument);
			lock->request_pending = false;
			os_futex_wake(&lock->request_pending);
			continue;
		}
		// The program may have been killed while it had the lock.
		uint64_t now = os_now_ns();
		if (now >= check_at) {
			if (check_at)
				lock->check_program();
			check_at = now + check_program_ns;
		}
		os_futex_wait(&lock->wakeups, wakeups, check_program_ns);
	}
}

void lock_release_for_scanner(struct engine_lock *lock)
{
	if (++lock->serving != lock->next)
		os_futex_wake(&lock->serving);
}

void lock_sleep(struct engine_lock *lock, uint32_t wakeups, uint64_t ns)
{
	lock_release_for_scanner(lock);
	if (ns)
		os_futex_wait(&lock->wakeups, wakeups, ns);
	lock_acquire_for_scanner(lock);
}
