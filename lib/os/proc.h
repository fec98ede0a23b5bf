// Facts about processes and threads, read from /proc without the C library's I/O or heap.
//
// Where /proc is not mounted, each function gives the answer that its comment has for "unknown".
#ifndef OS_PROC_H
#define OS_PROC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PROC_SUFFIX_BYTES = 16 };

// Returns the decimal number that follows the first `skip` spaces of `text`, or 0.
uint64_t proc_number_after(const char *text, int skip);

// Returns the caller's PID as /proc lists it. That differs from getpid() if /proc belongs to
// another PID namespace. If unknown, returns getpid().
int proc_listed_pid(void);

// Opens for reading the path, relative to `folder`, that is `number` followed by `rest`:
// "123/stat". `rest` and its terminator fit in PROC_SUFFIX_BYTES. Returns a descriptor or a
// negative errno.
int proc_open_numbered(int folder, int number, const char *rest);

// Returns a process's count of minor faults, or 0 if unknown. `stat` is its open /proc/PID/stat.
uint64_t proc_minor_faults(int stat);

// Returns a process's count of major faults, or 0 if unknown. `stat` is its open /proc/PID/stat.
uint64_t proc_major_faults(int stat);

// Returns the caller's resident set in pages, or 0 if unknown.
uint64_t proc_resident_pages(void);

// Returns the caller's resident pages that are neither of files nor shared, or 0 if unknown.
uint64_t proc_anonymous_pages(void);

// Returns whether the only threads left in the caller's process are the kernel's I/O workers and
// `own_threads` others, of which the caller is one; false if unknown. On true, `*status` is the
// main thread's exit status.
bool proc_others_exited(int own_threads, int *status);

// Returns the number of the system call in which thread `tid` sleeps, and fills `arguments`.
// Returns -1 if the thread is in none, or if that is unknown.
long proc_blocked_call(int tid, uint64_t arguments[3]);

// Returns whether thread `tid` is in an interruptible sleep; true if unknown.
bool proc_may_be_asleep(int tid);

// Returns the processor on which thread `tid` last ran, or -1 if that is unknown.
int proc_last_cpu(int tid);

// Returns whether `uffd` has a fault that has yet to be read; true if unknown.
bool proc_fault_may_be_unread(int uffd);

// Returns how many threads process `pid` has, a main thread that has exited included; 0 if the
// process is gone or unknown.
int proc_count_threads(int pid);

// Returns the first child of the main thread of `pid` for which `test` is true, or 0.
int proc_find_child(int pid, bool (*test)(int child));

// Returns whether the address space of `pid` has the same size as the caller's; true if neither is
// known. This needs no permission over `pid`.
bool proc_has_own_size(int pid);

// Returns whether the caller's children would be in its own PID namespace; false if unknown.
bool proc_children_share_namespace(void);

// Returns a number above every open descriptor of the caller; RLIMIT_NOFILE if unknown.
int proc_descriptor_slots(void);

// Returns whether the standard error of `pid` is the same file as the caller's `fd`; false if
// unknown.
bool proc_has_stderr(int pid, int fd);

// Returns whether some process is running the file `path`, which is relative to `at` as for openat;
// false if unknown. A companion does not count, since its main thread has exited.
bool proc_any_executes(int at, const char *path);

// Returns whether thread `tid` is traced by a thread whose comm is `name`; false if unknown.
bool proc_is_traced_by(int tid, const char *name);

// Opens the standard error of `pid` for writing. `kept` is an earlier copy of that descriptor, or
// -1. It is duplicated instead, unless `pid` is known to have another file there now. Returns a new
// descriptor or a negative errno.
int proc_open_stderr(int pid, int kept);

#endif
