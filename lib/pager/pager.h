// The pager, as the program's own threads see it.
//
// A process has one pager, and its handler thread owns all of the pager's state. Other threads ask
// for changes here, one at a time, and sleep until they are made. The handler learns of munmap,
// mremap and MADV_DONTNEED from the kernel, so those need no call.
#ifndef PAGER_PAGER_H
#define PAGER_PAGER_H

#include "os/thread.h"
#include "share/share.h"

// What the program has asked of a range of managed memory.
enum range_attribute {
	RANGE_READ_ONLY = 1 << 0, // exactly PROT_READ: the handler restores that after an eviction
	RANGE_NO_ACCESS = 1 << 1,
	RANGE_EXECUTABLE = 1 << 2,
	RANGE_LOCKED = 1 << 3,
	RANGE_DONT_FORK = 1 << 4,
	RANGE_WIPE_ON_FORK = 1 << 5,
	RANGE_GUARDED = 1 << 6, // may hold guard markers, which filling ahead would overwrite

	RANGE_PROTECTION = RANGE_READ_ONLY | RANGE_NO_ACCESS | RANGE_EXECUTABLE,
	RANGE_KEPT = RANGE_EXECUTABLE | RANGE_LOCKED, // stays in RAM, outside the pool
};

enum pager_step {
	PAGER_USERFAULTFD,
	PAGER_SWAP_DIR,
	PAGER_TOC_LOG,
	PAGER_JOIN,
	PAGER_THREAD,
};

// Starts the handler. Returns 0, or a negative errno and the step that failed.
int pager_start(struct share *share, enum pager_step *failed);

// False before that, and in a child that was forked behind the pager's back.
bool pager_running(void);

// The lock on the layout of the address space. It is held around every call below, and around the
// system calls that they describe. It blocks signals, so a signal handler may take it too.
void pager_lock(void);
void pager_unlock(void);

// Puts a private anonymous range under the pager, unless any of it is already. `populated` says
// that it may have pages.
void pager_manage(uintptr_t start, size_t bytes, unsigned attributes, bool populated);

// Notes that a mapping may have grown past `end`, which the kernel does not report.
void pager_grown(uintptr_t end);

// Changes the attributes of whatever is managed in a range. RANGE_NO_ACCESS must be set before the
// protection changes, and RANGE_READ_ONLY after.
void pager_describe(uintptr_t start, size_t bytes, unsigned set, unsigned clear);

// Keeps pages in RAM from their next touch until they are discarded. This is for memory that the
// kernel uses where it cannot wait for a fault.
void pager_pin(uintptr_t start, size_t bytes);

// Undoes what mlockall did to the pager's own areas.
void pager_unlock_own_memory(void);

// Whether an address is in an area that must never be populated.
bool pager_owns(uintptr_t address);

// The handler ends the process rather than keep a privilege that the program has given up.
void pager_change_credentials(const struct credential_change *change);

// Gives any warning that is due. It takes the lock itself.
void pager_before_exit(void);

// A fork, in order. After pager_fork_hold no page leaves, and the caller touches whatever the child
// will use before its own handler runs. After pager_fork_freeze the state is fit to be copied. The
// lock is held throughout, and each side releases it afterwards.
void pager_fork_hold(void);
void pager_fork_freeze(void);
void pager_fork_parent(bool shares_descriptors);
void pager_fork_child(void);

// Between the first two: brings in the managed pages of a range, whatever else lies in it.
void pager_fork_touch(uintptr_t start, size_t bytes);

#endif
