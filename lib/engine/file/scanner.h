// The engine's companion. Its first thread, the *scanner*, finds the pages that the program touches
// and moves them to the disk. Its second is the watchdog.
#ifndef ENGINE_FILE_SCANNER_H
#define ENGINE_FILE_SCANNER_H

#include "engine/common/step.h"
#include "engine/file/costs.h"
#include "engine/file/fork.h"
#include "engine/file/reclaim.h"
#include "observe/feed.h"

// When each kind of maintenance is next due.
struct maintenance {
	uint64_t program_check_at, leases_at, release_at, trim_at, tick_at, check_at;
	uint64_t evictions_at_trim;
	bool lease_has_ended; // since the last trim
};

struct scanner {
	struct share *share;
	struct membership member;
	struct engine_lock lock;
	bool is_omitted;

	struct file_memory memory;
	struct scan scan;
	struct reclaim reclaim;
	struct watchdog watchdog;
	struct costs costs;
	struct feed feed;
	struct file_fork fork;
	struct maintenance due;
};

// Starts the companion. Returns 0, or a negative errno and the step that failed. The two checks are
// for the lock.
int scanner_start(struct scanner *s, struct share *share, lock_check *check_scanner,
		  lock_check *check_program, enum engine_step *failed);

// Starts the companion of a forked child, or ends the child with a message.
void scanner_start_in_child(struct scanner *s);

// For the child of a program whose seccomp filter would bind a scanner, and might kill it. Calls on
// its extents keep their meaning, and the host counts the child as unmanaged.
void scanner_omit_in_child(struct scanner *s);

// The rest is in loop.c. This runs the scanner, which has its lock.
_Noreturn void scanner_loop(struct scanner *s);

// Ends the companion if the program has exited or executed another.
void scanner_exit_if_program_gone(struct scanner *s);

// Brings the counts up to date, as the program exits.
void scanner_publish_final_counts(struct scanner *s);

#endif
