// The shim's only interface to the engine that pages this process.
//
// This module chooses the engine and takes the mapping lock around each call to it. Any thread of
// the program may call these functions, also in a signal handler, and must not hold that lock,
// except where the fork functions say so. A small process has no engine: its calls go to the kernel
// and are recorded, and an engine that starts later takes over the recorded memory.
//
// Memory is *managed* if the engine pages it, or will once it starts. A page is *away* if the
// engine has unmapped it, whether or not it is still in RAM. The *shim* is the preloaded library
// that intercepts the program's calls, and the *mapping lock* guards the layout of the address
// space. There are two engines (docs/engines.md): one serves faults through a userfaultfd, and the
// *file engine* maps memory from a file and leaves faults to the kernel.
#ifndef ENGINE_ENGINE_H
#define ENGINE_ENGINE_H

#include "arch/stop.h"
#include "engine/common/step.h"
#include "os/thread.h"
#include "share/share.h"

#include <sys/types.h>
#include <sys/uio.h>

// Most processes map less than this and end soon, so they never pay for an engine.
enum { ENGINE_START_BYTES = 4 << 20 };

// Starts an engine in the pool `share`. Returns 0, or a negative errno with the step in `*failed`.
// After a failure, or if `share` is NULL, the process runs unmanaged for good. Only the first call
// in a process does anything; later ones return 0.
int engine_start(struct share *share, enum engine_step *failed);

// Returns whether engine_start has been called, whatever its result.
bool engine_start_was_tried(void);

// Finds the pool and calls engine_start, unless that was tried or is not yet possible. The shim
// defines this function. The functions below call it, without the mapping lock, when the process
// comes to need an engine, which may be before the shim's constructor has run.
void engine_start_on_demand(void);

// Returns whether an engine pages this process. No engine pages the child of a raw fork, which is a
// fork that the shim did not see.
bool engine_running(void);

// Returns whether an engine pages this process, and the program has installed a seccomp filter.
bool engine_is_sandboxed(void);

// Whether threads should have alternate signal stacks: the engine may send them a signal to stop
// them, and the program has made no seccomp filter, which might kill it for calling sigaltstack.
bool engine_wants_signal_stacks(void);

// The memory system calls. Each has the arguments and the effect of the call that it is named
// after, and returns what the kernel would: a negative errno on failure.

long engine_mmap(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset);
long engine_munmap(uintptr_t start, size_t bytes);
long engine_mremap(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target);
long engine_madvise(uintptr_t start, size_t bytes, int advice);
long engine_process_madvise(int pidfd, const struct iovec *ranges, size_t count, int advice,
			    unsigned flags);
long engine_shmat(int id, uintptr_t target, int flags);
long engine_munlock(uintptr_t start, size_t bytes);
long engine_mlockall(int flags);
long engine_munlockall(void);

// Acts as pkey_mprotect, or as mprotect if `key` is -1.
long engine_mprotect(uintptr_t start, size_t bytes, int protection, int key);

// Acts as mlock2, or as mlock if `flags` is 0.
long engine_mlock(uintptr_t start, size_t bytes, unsigned flags);

// Acts as mincore on a machine with no swap: a page that the engine has taken out of RAM is
// reported as resident.
long engine_mincore(uintptr_t start, size_t bytes, unsigned char *vector);

// Acts as ioctl(uffd, UFFDIO_REGISTER, request), for a userfaultfd that the program has made. The
// range in `request` stops being managed.
struct uffdio_register;
long engine_uffdio_register(int uffd, struct uffdio_register *request);

// Calls `change(argument)`, which may move the program break, under the mapping lock. Manages the
// memory gained or forgets the memory lost, and returns the result of `change`.
long engine_move_break(long (*change)(long), long argument);

// The least that engine_max_transfer_bytes returns, so a shorter call need not ask.
enum { ENGINE_MIN_TRANSFER_BYTES = 1 << 20 };

// Returns how much memory one system call should touch at most, in whole pages. The file engine
// keeps the budget by stopping threads, which it can do only between their calls, so its limit is a
// fraction of the current budget. With any other engine, or none, the result is SIZE_MAX.
size_t engine_max_transfer_bytes(void);

// Manages writable private anonymous memory that was mapped without engine_mmap, such as a static
// array. Does nothing if any of that memory is managed already.
void engine_manage(uintptr_t start, size_t bytes);

// Manages the stack from `start` to `end`, and pins its top `pinned_bytes` as engine_pin does.
// Starts the engine first, since no call will say how much of a stack is used or when it is
// unmapped.
void engine_manage_stack(uintptr_t start, uintptr_t end, size_t pinned_bytes);

// Returns how many of the `bytes` at `start` lie in the same managed range as `start`. Returns 0 if
// `start` is not managed, or no engine runs.
size_t engine_managed_bytes(uintptr_t start, size_t bytes);

// Brings any managed pages of a range back into RAM, and stops managing the range. The engine will
// not adopt the range later either, when it looks for mappings made by raw system calls.
void engine_unmanage(uintptr_t start, size_t bytes);

// Starts the engine, and tells it that the program will map memory by raw system calls, which the
// shim does not see. The engine then has to look for that memory.
void engine_expect_raw_mmap(void);

// Tells the engine that a library has been loaded. The file engine must search its code for madvise
// and mremap calls that bypass the shim (engine/file/libraries.h). Call this before the library's
// code runs.
void engine_note_library(void);

// Tells the engine that the program has installed a seccomp filter. The engine then avoids system
// calls of its own in the program's threads where it can. A child that is forked later is not
// paged, since its engine would inherit the filter.
void engine_note_sandbox(void);

// Keeps pages in RAM from their next touch until they are discarded. This is for memory that the
// kernel uses where it cannot wait for a userfaultfd, so the file engine ignores it.
void engine_pin(uintptr_t start, size_t bytes);

// Repeats in the engine's own threads a change of credentials that the caller has just made. If
// that fails, it ends the process rather than keep a privilege that the program has given up.
void engine_follow_credentials(const struct credential_change *change);

// Records the system call that this thread is about to make, and returns the record that this
// replaces. Put that back after the call: a signal handler may have interrupted another.
struct announced_call engine_announce_call(struct announced_call call);

// Call this before each wait that engine_interrupted_wait may be asked about.
void engine_before_wait(void);

// Whether the engine was the only cause of a wait's EINTR. The wait had then only just begun, and
// should be made again.
bool engine_interrupted_wait(void);

// Returns once the pool's gauges count the pages that this process has touched. The file engine
// may otherwise find them some tens of milliseconds later.
void engine_catch_up(void);

// Has the engine give any warning that is due, and writes the messages that are still unwritten.
// Call this just before the process exits.
void engine_before_exit(void);

// Tells the engine whether an exec is under way, so that the task that runs the engine
// (os/companion.h) exits promptly after one. Pass true just before an exec, and false if that exec
// returns. With true, this waits briefly for any threads that the engine has stopped to resume.
void engine_expect_exec(bool expected);

// Returns whether the caller is the process that last called engine_start with a pool, or
// engine_fork_child. That is false in a vfork child, which only shares that process's memory.
bool engine_belongs_to_caller(void);

// The steps of a fork. The forking thread calls them in this order:
//
//   engine_fork_prepare();
//   engine_fork_prefault(start, bytes); // any number of times
//   engine_fork_freeze();
//   if (the fork returns 0) engine_fork_child(); else engine_fork_parent(false);

// Blocks signals, takes the mapping lock and stops eviction. The caller then brings in whatever the
// child will use before engine_fork_child, by touching it or with engine_fork_prefault: until then
// the child may read zeros from a page that is away.
void engine_fork_prepare(void);

// Brings the managed pages of a range into RAM. The range may include other memory, and holes.
void engine_fork_prefault(uintptr_t start, size_t bytes);

// Brings the engine to rest, so that the fork copies a consistent state. The caller must not touch
// a page that is away until engine_fork_parent or engine_fork_child.
void engine_fork_freeze(void);

// Resumes the parent's engine, also after a failed fork, and releases the mapping lock.
// `shares_descriptors` says that a child was made with CLONE_FILES.
void engine_fork_parent(bool shares_descriptors);

// Starts the child's own engine, if the parent had one, and releases the mapping lock.
void engine_fork_child(void);

#endif
