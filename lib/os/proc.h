// What /proc says of this process. Each function fails quietly where it is not mounted.
#ifndef OS_PROC_H
#define OS_PROC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PROC_SUFFIX_BYTES = 16 };

// The decimal number after `skip` spaces of a line.
uint64_t proc_number_after(const char *text, int skip);

// In a thread of the program: the number that /proc has for this process.
int proc_listed_pid(void);

// Opens the path that is a number and then `rest`, of at most 15 bytes, for reading.
int proc_open_numbered(int folder, int number, const char *rest);

// How many page faults a process has had, without a wait for a disk and with one. `stat` is its
// /proc/PID/stat.
uint64_t proc_minor_faults(int stat);
uint64_t proc_major_faults(int stat);

// The resident set in pages, or 0.
uint64_t proc_resident_pages(void);

// The part of it that is neither of files nor shared.
uint64_t proc_anonymous_pages(void);

// Whether every thread has exited but the caller's `own_threads` and the kernel's I/O workers. If
// so, `*status` is the main thread's exit status.
bool proc_others_exited(int own_threads, int *status);

// The system call in which a thread sleeps, with its first arguments; or -1.
long proc_blocked_call(int tid, uint64_t arguments[3]);

// False if a thread is known to be running, stopped or in an uninterruptible wait.
bool proc_may_be_asleep(int tid);

// False if it is known that every fault of a userfaultfd has been read.
bool proc_fault_may_be_unread(int uffd);

// How many threads a process has, a main thread that has exited included. 0 if it is gone.
int proc_count_threads(int pid);

// The first child of a process's main thread that passes a test, or 0.
int proc_find_child(int pid, bool (*test)(int child));

// Whether a process's address space is as large as the caller's. Anyone may ask that of any.
bool proc_has_own_size(int pid);

// Whether it is known that the caller's children would be in its own PID namespace.
bool proc_children_share_namespace(void);

// A number above every descriptor of the caller.
int proc_descriptor_slots(void);

// Whether a process's standard error is known to be the same file as the caller's `fd`.
bool proc_has_stderr(int pid, int fd);

// Whether some process is seen to be running this file. A companion does not count, since its main
// thread has exited.
bool proc_any_executes(int at, const char *path);

// Whether a thread is being traced by one that has this name.
bool proc_is_traced_by(int tid, const char *name);

// Opens a process's standard error for writing. `kept` is a copy of what that once was, or -1: it
// is used unless it is known to have been replaced. Returns a new descriptor or a negative errno.
int proc_open_stderr(int pid, int kept);

#endif
