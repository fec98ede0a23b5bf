// The processes of a job, as /proc shows them to an outsider.
//
// A process is in the tree if its parent was when it was first seen, and stays in it once orphaned.
// One that was already an orphan by then is known by the job's token in its environment. Adopting
// orphans would be exact, but the program could tell.
#ifndef HOST_TREE_H
#define HOST_TREE_H

#include "share/share.h"

#include <stddef.h>

enum { TREE_TICKS_A_SECOND = 100 };

enum tree_side { TREE_UNDECIDED, TREE_INSIDE, TREE_OUTSIDE, TREE_ABOVE };

// What /proc/PID/stat says.
struct tree_stat {
	int parent;
	unsigned threads;
	bool forked; // and has executed nothing since
	uint64_t start_ticks;
	uint64_t user_ticks; // with those of the children that it has waited for
	uint64_t mapped_bytes, stack_start;
	char name[SHARE_NAME_BYTES];
};

struct tree_process {
	int pid;
	enum tree_side side;
	uint64_t inode; // of its folder, which a later process of the same number does not share
	struct tree_stat stat;
	bool seen, was_member;	  // for the measurer, at its last look
	uint64_t unmanaged_pages; // anonymous and not managed, at that look
	bool seemed_to_borrow;	  // its parent's memory, at that look
	bool seemed_stuck;
};

struct tree_list {
	struct tree_process *at; // by PID
	size_t count, capacity_bytes;
};

struct tree {
	int root; // 0 once it has been listed, or missed
	uint64_t start_ticks;
	char token[SHARE_TOKEN_BYTES];
	uint64_t newest_pid; // of the machine, at the last listing
	unsigned listings;   // that were due since that changed
	struct tree_list all, spare;
};

void tree_init(struct tree *tree, int root, const char *token);
void tree_finish(struct tree *tree);

// Lists the machine's processes again if any was made since. Those that ended may stay listed.
void tree_update(struct tree *tree);

// Reads a process's `stat` again. Returns false, and puts it outside, if it has ended.
bool tree_refresh(struct tree_process *process);

struct tree_process *tree_find(const struct tree *tree, int pid);

#endif
