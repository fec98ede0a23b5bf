// The file engine's state in one process, and the start of its companion (os/companion.h).
//
// The companion's first thread is the *scanner*, which finds the pages that the program touches and
// moves them to the disk. The scanner starts the watchdog and the standby.
#ifndef ENGINE_FILE_SCANNER_H
#define ENGINE_FILE_SCANNER_H

#include "engine/common/step.h"
#include "engine/file/costs.h"
#include "engine/file/fork.h"
#include "engine/file/reclaim.h"
#include "observe/feed.h"

// When each of the scanner's periodic jobs is next due.
struct maintenance {
	uint64_t program_check_at;  // checking that the program still lives
	uint64_t leases_at;	    // dropping the leases that have ended
	uint64_t release_at;	    // giving back unused room on disk
	uint64_t trim_at;	    // dropping pages that were left in the cache
	uint64_t tick_at;	    // counting costs, and checking for raw forks and failed writes
	uint64_t check_at;	    // checking the invariants, for --check
	uint64_t evictions_at_trim; // the count of evictions at the last trim
	bool lease_has_ended;	    // since the last trim
};

// A fork write-protects the watchdog's state, and a page fault may delay its next sample. So that
// state is kept within one page.
enum { WATCHDOG_ALIGNMENT = 1024 };
_Static_assert(sizeof(struct watchdog) <= WATCHDOG_ALIGNMENT, "it must not cross a page boundary");

// Starts zeroed. `lock` guards the fields after it, except where their own headers say otherwise.
// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the alignment of `watchdog`
struct scanner {
	struct share *share;
	struct membership member;
	bool is_omitted; // The process has no companion: see scanner_omit_in_child.
	struct engine_lock lock;

	struct file_memory memory;
	struct vmas vmas;
	struct scan scan;
	struct reclaim reclaim;
	_Alignas(WATCHDOG_ALIGNMENT) struct watchdog watchdog;
	struct costs costs;
	struct feed feed;
	struct file_fork fork;
	struct maintenance due;
};

// Starts the companion, which joins the pool in `share`, and waits for its set-up. A thread of the
// program calls this once. `check_scanner` and `check_program` are those of struct engine_lock.
// Returns 0, or a negative errno with the step that failed in `*failed`.
int scanner_start(struct scanner *s, struct share *share, lock_check *check_scanner,
		  lock_check *check_program, enum engine_step *failed);

// Starts the companion of a forked child, or ends the child with a message. The child's thread
// calls this after file_fork_end_in_child. The engine lock is free afterwards.
void scanner_start_in_child(struct scanner *s);

// Takes the place of scanner_start_in_child if the program has a seccomp filter, which would bind a
// scanner and might kill it. Calls on the child's extents keep their meaning, but nothing more is
// paged out, and the host counts the child as unmanaged.
void scanner_omit_in_child(struct scanner *s);

// Runs the scanner's loop, which is in loop.c. The scanner calls this with the engine lock held.
_Noreturn void scanner_loop(struct scanner *s);

// Ends the companion if the program has exited or executed another. The scanner calls this, with or
// without the engine lock.
void scanner_exit_if_program_gone(struct scanner *s);

// Brings the published counts up to date as the program exits. The scanner calls this, under the
// engine lock.
void scanner_publish_final_counts(struct scanner *s);

#endif
