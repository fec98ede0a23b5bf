// The functions that the shim's files offer each other, grouped by the file that defines them.
//
// Each runs in a thread of the program, which must not hold the mapping lock. One that stands for a
// system call returns what the kernel would, with a negative errno on failure, and its `arguments`
// are those that the program gave to syscall().
#ifndef SHIM_SHIM_H
#define SHIM_SHIM_H

#include <link.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

// checker.c

// Returns the name of the memory checker that this process runs under, for a message, or NULL.
const char *shim_memory_checker(void);

// credentials.c

// Starts the engine if the process is privileged, since it may be about to give up a right that the
// start needs. Call this before any change of user, group or capabilities.
void shim_before_credential_change(void);

// Has the engine repeat the system call `number`, which has just changed this thread's credentials
// with the arguments `a`, `b` and `c`.
void shim_after_credential_change(long number, long a, long b, long c);

// fork.c

// Registers the shim's fork handlers, unless that is done. They must be the first that are
// registered, so that they are the last to prepare and the first to run in the child.
void shim_register_fork_handlers(void);

// Acts as dl_iterate_phdr, and keeps other threads from forking meanwhile.
int shim_each_object(int (*visit)(struct dl_phdr_info *, size_t, void *), void *argument);

// Stands for the system call `number`, which is SYS_fork, SYS_clone or SYS_clone3.
long shim_clone(long number, const long arguments[6]);

// io/direct.c

// Turns O_DIRECT off on `fd` if `flags`, which were just set on it, include O_DIRECT and direct
// reads from its file system are not safe with paging.
void shim_drop_unsafe_direct_io(int fd, int flags);

// Calls shim_drop_unsafe_direct_io if an fcntl with these arguments has set the flags of `fd`.
// `result` is that fcntl's, and is returned unchanged.
long shim_after_fcntl(long result, int fd, int command, long argument);

// io/fallocate.c

// Stands for SYS_fallocate.
long shim_fallocate(int fd, int mode, off_t offset, off_t length);

// io/open.c

// Checks `fd`, the kernel's result for opening `path` with `flags`, and may turn O_DIRECT off.
// Returns `fd`, or closes it and returns -EACCES if the program must not have that file.
long shim_after_open(long fd, const char *path, int flags);

// library.c

// If any object has been loaded since the last call, tells the engine, and has it manage the large
// static arrays of all objects.
void shim_note_libraries(void);

// Calls shim_note_libraries if there has been a dlopen since the last call. dlsym calls this, to
// catch an object that has no start files and so does not call __gmon_start__.
void shim_after_dlopen(void);

// limits.c

// Stands for SYS_prlimit64.
long shim_prlimit(int pid, int resource, const void *limit, void *old);

// map.c

// Stands for SYS_brk, and so returns the program break after the call.
long shim_brk(uintptr_t end);

// pin.c

// Keeps `block` in RAM if glibc has allocated it for pthread_setspecific. `block` is the result of
// calloc(count, bytes), and `caller` is the return address of that calloc.
void shim_pin_if_thread_specific(const void *block, size_t count, size_t bytes, const void *caller);

// redirect.c

// Changes glibc's own symbol table so that every name given to REDIRECT yields the shim's function,
// unless that is done. Ends the process with status 125 if the table cannot be made writable.
void shim_redirect_glibc(void);

// sandbox.c

// Stands for SYS_prctl.
long shim_prctl(const long arguments[6]);

// Stands for the system call `number`, which is SYS_seccomp, SYS_unshare, SYS_setns, SYS_chroot,
// SYS_pivot_root or SYS_landlock_restrict_self. Starts the engine first if the call could prevent a
// later start.
long shim_sandbox_syscall(long number, const long arguments[6]);

// shared.c

// If an mmap with these arguments asks for much new shared memory, waits until that would fit under
// the memory limit, or warns that it cannot.
void shim_before_mmap(size_t bytes, int protection, int flags, int fd);

// Does what shim_before_mmap does, for a fallocate with these arguments.
void shim_before_fallocate(int fd, int mode, off_t offset, off_t length);

// stack.c

// Starts the engine and has it manage the main thread's stack, if RLIMIT_STACK is above the usual
// 8 MiB.
void shim_manage_main_stack(void);

// Has the engine manage the calling thread's stack, which glibc has allocated, but for its top.
// `frame` is an address in the thread's first stack frame. This call may allocate.
void shim_manage_thread_stack(uintptr_t frame);

// altstack.c

// Gives the calling thread an alternate signal stack, if the engine wants that.
void shim_lend_signal_stack(void);

// Calls shim_lend_signal_stack, and takes that stack back when the thread exits. This call may
// allocate.
void shim_lend_signal_stack_until_exit(void);

// Stands for SYS_sigaltstack, and hides a stack that the shim has lent.
long shim_sigaltstack(const void *wanted, void *previous);

// ptrace.c

// Stands for SYS_ptrace. An attach waits while the file engine's watchdog traces the thread.
long shim_ptrace(const long arguments[6]);

#endif
