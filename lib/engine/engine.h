// The one way from the shim to whichever engine pages this process.
//
// It owns the choice of engine and the lock on the layout of the address space. Any thread may call
// any of these at any time, also in a signal handler. Until an engine runs, what the calls do is
// recorded, and the engine takes that over when it starts.
#ifndef ENGINE_ENGINE_H
#define ENGINE_ENGINE_H

#include "engine/common/step.h"
#include "os/thread.h"
#include "share/share.h"

#include <sys/types.h>
#include <sys/uio.h>

// Returns 0, or a negative errno and the step that failed. After a failure, or with no pool, every
// call goes straight to the kernel.
int engine_start(struct share *share, enum engine_step *failed);

// Only the first such call does anything.
bool engine_start_was_tried(void);

// The shim's to define. It is called without the lock, before each mapping that is made once the
// process has asked for a few MiB and has no engine. That may be before the shim's constructor.
void engine_start_on_demand(void);

// False before that, and in a child that was forked behind the shim's back.
bool engine_running(void);

// Whether threads should have alternate signal stacks: the engine may send them a signal to stop
// them, and the program has made no seccomp filter, which might kill it for calling sigaltstack.
bool engine_wants_signal_stacks(void);

// The memory system calls. Each returns what the kernel does: a negative errno on failure. `key` is
// -1 for plain mprotect.
long engine_mmap(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset);
long engine_munmap(uintptr_t start, size_t bytes);
long engine_mremap(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target);
long engine_mprotect(uintptr_t start, size_t bytes, int protection, int key);
long engine_madvise(uintptr_t start, size_t bytes, int advice);
long engine_process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
			    unsigned flags);
long engine_shmat(int id, uintptr_t target, int flags);
long engine_mlock(uintptr_t start, size_t bytes, unsigned flags);
long engine_munlock(uintptr_t start, size_t bytes);
long engine_mlockall(int flags);
long engine_munlockall(void);

// As on a machine with no swap, it counts every page that has been touched as resident.
long engine_mincore(uintptr_t start, size_t bytes, unsigned char *vector);

// UFFDIO_REGISTER, for a userfaultfd of the program's. That memory is no longer managed.
struct uffdio_register;
long engine_uffdio_register(int uffd, struct uffdio_register *request);

// The most memory that one system call should touch, in whole pages: SIZE_MAX, unless the engine
// keeps the budget by stopping threads between their calls. It follows the budget.
enum { ENGINE_MIN_TRANSFER_BYTES = 1 << 20 };
size_t engine_max_transfer_bytes(void);

// Runs a change of the program break, and returns its result.
long engine_move_break(long (*change)(long), long argument);

// Manages writable private anonymous memory that no call above has mapped, unless any of it is
// managed already.
void engine_manage(uintptr_t start, size_t bytes);

// The same for a stack, but for so many bytes at its top. It starts the engine, since no call will
// say how far the stack is used, or when it is unmapped.
void engine_manage_stack(uintptr_t start, uintptr_t end, size_t kept_bytes);

// How many of these bytes, from the first on, the engine pages alike. 0 if it does not page the
// first.
size_t engine_managed_bytes(uintptr_t start, size_t bytes);

// Memory that the engine must not take over, should it come upon it.
void engine_unmanage(uintptr_t start, size_t bytes);

// The program will map memory by system calls of its own. This starts the engine, to look for it.
void engine_expect_raw_mmap(void);

// A library has been loaded, and none of its code has run yet.
void engine_note_library(void);

// A seccomp filter now binds the program, and would bind the engine of a child.
void engine_note_sandbox(void);

// Keeps pages in RAM from their next touch until they are discarded. This is for memory that the
// kernel uses where it cannot wait for a fault.
void engine_pin(uintptr_t start, size_t bytes);

// The engine ends the process rather than keep a privilege that the program has given up.
void engine_follow_credentials(const struct credential_change *change);

// Call this before each wait that engine_interrupted_wait may be asked about.
void engine_before_wait(void);

// Whether the engine was the only cause of a wait's EINTR. The wait had then only just begun, and
// should be made again.
bool engine_interrupted_wait(void);

// Gives any warning that is due.
void engine_before_exit(void);

// Before an exec, and with false after one that has failed.
void engine_expect_exec(bool expected);

// Whether the caller is the child of the latest of the forks below.
bool engine_belongs_to_caller(void);

// A fork, in order. After the hold no page leaves, and the caller touches whatever the child will
// use before its last call here. After the freeze the state is fit to be copied. The lock is held
// from the first call until one of the last two.
void engine_fork_prepare(void);
void engine_fork_prefault(uintptr_t start,
			  size_t bytes); // whatever else than managed pages is there
void engine_fork_freeze(void);
void engine_fork_parent(bool shares_descriptors);
void engine_fork_child(void);

#endif
