// What /proc says of this process. Each function fails quietly where it is not mounted.
#ifndef OS_PROC_H
#define OS_PROC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The resident set in pages, or 0.
uint64_t proc_resident_pages(void);

// Whether every thread has exited but the caller and the kernel's I/O workers. If so, `*status` is
// the main thread's exit status.
bool proc_others_exited(int *status);

// The system call in which a thread sleeps, with its first arguments; or -1.
long proc_blocked_call(int tid, uint64_t arguments[3]);

// False if a thread is known to be running, stopped or in an uninterruptible wait.
bool proc_may_be_asleep(int tid);

// False if it is known that every fault of a userfaultfd has been read.
bool proc_fault_may_be_unread(int uffd);

// Writes to the program's standard error, from a thread with a descriptor table of its own. Holding
// a copy of it instead would keep a pipe open after the program has closed it.
void proc_write_stderr(const char *text, size_t bytes);

#endif
