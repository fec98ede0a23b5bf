#include "host/stuck.h"

#include "host/procfs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool waits_for_a_page(int pid)
{
	char text[PROCFS_BYTES];
	return procfs_read(text, "/proc/%d/wchan", pid) && strcmp(text, "handle_userfault") == 0;
}

struct signs {
	int segment;
	bool has_segment, has_aio_context;
};

// A segment's inode, the fifth field, is its identifier.
static bool find_signs(char *line, void *context)
{
	struct signs *signs = context;
	int inode_at = 0;
	(void)sscanf(line, "%*s %*s %*s %*s %n", &inode_at);
	char *name;
	long inode = strtol(line + inode_at, &name, 10);
	signs->has_segment |= strstr(name, " /SYSV") && inode == signs->segment;
	signs->has_aio_context |= strstr(name, " /[aio]") != NULL;
	return signs->has_segment && signs->has_aio_context;
}

// The program may have a userfaultfd of its own, or be of another pool. Ours comes with the context
// of uffd_keep_alive(), which no fork copies.
static bool had_our_pager(int pid, int segment)
{
	char path[32];
	snprintf(path, sizeof path, "/proc/%d/maps", pid);
	return procfs_search(path, '\n', find_signs, &(struct signs){.segment = segment});
}

// Address spaces are told apart by where their stacks start, which a fork does not change, and by
// their sizes. One whose main thread has ended shows neither.
static bool may_serve(const struct share_member *member, struct tree *tree,
		      struct tree_process *child)
{
	struct tree_process *program = tree_find(tree, member->pid);
	if (member->pid_namespace != share_pid_namespace() || !program || program == child ||
	    !tree_refresh(program) || !tree_refresh(child) || !program->stat.mapped_bytes)
		return true;
	return program->stat.stack_start == child->stat.stack_start &&
	       program->stat.mapped_bytes == child->stat.mapped_bytes;
}

static bool seems_stuck(struct tree *tree, const struct share *share, struct tree_process *child)
{
	if (child->side != TREE_INSIDE || !child->stat.forked || child->was_member ||
	    !waits_for_a_page(child->pid) || !had_our_pager(child->pid, share->id))
		return false;
	for (const struct share_member *member = NULL; (member = share_next(share, member));) {
		if (may_serve(member, tree, child))
			return false;
	}
	return true;
}

const struct tree_process *stuck_child_find(struct tree *tree, const struct share *share)
{
	for (size_t i = 0; i < tree->all.count; i++) {
		struct tree_process *process = &tree->all.at[i];
		bool before = process->seemed_stuck;
		process->seemed_stuck = seems_stuck(tree, share, process);
		if (before && process->seemed_stuck) {
			process->seemed_stuck = false;
			return process;
		}
	}
	return NULL;
}
