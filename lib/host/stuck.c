#include "host/stuck.h"

#include "host/procfs.h"
#include "os/maps.h"

#include <limits.h>
#include <string.h>

static bool waits_for_a_page(int pid)
{
	char text[PROCFS_BYTES];
	return procfs_read(text, "/proc/%d/wchan", pid) && strcmp(text, "handle_userfault") == 0;
}

struct pager_signs {
	int segment;
	bool has_segment;
	bool has_aio_context;
	char path[PATH_MAX]; // of the mapping being visited
};

static bool note_signs(const struct mapping *mapping, void *context)
{
	struct pager_signs *signs = context;
	signs->has_segment |= mapping_is_segment(mapping, signs->path, signs->segment);
	signs->has_aio_context |= strncmp(signs->path, "/[aio]", strlen("/[aio]")) == 0;
	return !signs->has_segment || !signs->has_aio_context;
}

// The process may be waiting for a userfaultfd of its own, or be of another pool. An address space
// that this pool's pager served has the segment, and the AIO context of uffd_keep_alive(), which no
// fork copies.
static bool had_our_pager(int pid, int segment)
{
	struct pager_signs signs = {.segment = segment};
	maps_each_of_process(pid, signs.path, note_signs, &signs);
	return signs.has_segment && signs.has_aio_context;
}

// Returns whether the pager of `member` may be serving the address space of `child`. Address spaces
// are told apart by where their stacks start, which a fork does not change, and by their sizes. A
// process whose main thread has ended shows neither.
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
