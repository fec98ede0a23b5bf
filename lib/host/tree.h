// The processes of a job, as /proc shows them from outside.
//
// A process is in the job if its parent was when it was first seen, and stays in it once orphaned.
// One that was already an orphan by then is known by the job's token in its environment. Adopting
// orphans would be exact, but the program could tell.
#ifndef HOST_TREE_H
#define HOST_TREE_H

#include "share/share.h"

#include <stddef.h>

// The kernel's USER_HZ: the unit of times in /proc/PID/stat.
enum { TREE_TICKS_PER_SECOND = 100 };

// How a process stands to the job.
enum tree_side {
	TREE_UNDECIDED,
	TREE_INSIDE,
	TREE_OUTSIDE, // or it has ended
	TREE_ABOVE,   // an ancestor of the job's first process, which may adopt the job's orphans
};

// Fields of /proc/PID/stat.
struct tree_stat {
	int parent;
	unsigned threads;
	bool forked;	      // and has not called exec since
	uint64_t start_ticks; // since boot
	uint64_t user_ticks;  // with those of the children that it has waited for
	uint64_t mapped_bytes;
	uint64_t stack_start;
	char name[SHARE_NAME_BYTES];
};

struct tree_process {
	int pid;
	enum tree_side side;
	uint64_t inode; // of /proc/PID, which a later process with the same PID does not share
	struct tree_stat stat;

	// What usage_measure() found the last time.
	bool seen;		  // it has been measured at least once
	bool was_member;	  // of the pool
	uint64_t unmanaged_pages; // anonymous, and not managed
	bool seemed_to_borrow;	  // its parent's memory, as after vfork

	bool seemed_stuck; // at the last stuck_child_find()
};

struct tree_list {
	struct tree_process *at; // sorted by PID
	size_t count;
	size_t capacity_bytes;
};

struct tree {
	int root;	      // the job's first process; 0 after the first listing
	uint64_t start_ticks; // of the job; no older process is in it
	char token[SHARE_TOKEN_BYTES];
	uint64_t newest_pid;	// of the machine, at the last listing
	unsigned listings;	// calls of tree_update() since `newest_pid` changed
	struct tree_list all;	// every process of the machine
	struct tree_list spare; // where the next listing is built
};

// Starts an empty tree for the job whose first process is `root` and whose share_token() is
// `token`.
void tree_init(struct tree *tree, int root, const char *token);

void tree_finish(struct tree *tree);

// Lists the machine's processes again if any was made since the last call, and decides the side of
// each new one. Processes that have ended may stay listed. Pointers into `tree->all` become
// invalid.
void tree_update(struct tree *tree);

// Reads the `stat` of `process` again. If it has ended, marks it TREE_OUTSIDE and returns false.
bool tree_refresh(struct tree_process *process);

// Returns the listed process `pid`, on whichever side, or NULL.
struct tree_process *tree_find(const struct tree *tree, int pid);

#endif
