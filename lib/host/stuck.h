// Finds a child that is stuck in a page fault because its pager has gone.
//
// A child that shares its parent's memory, as after vfork, shares the parent's pager too. A pager
// that is a thread ends with the parent, and the child would then wait for its next page for ever.
#ifndef HOST_STUCK_H
#define HOST_STUCK_H

#include "host/tree.h"

// Returns a process of `tree` that seemed stuck at this call and at the one before, or NULL. In any
// doubt a process is not stuck.
const struct tree_process *stuck_child_find(struct tree *tree, const struct share *share);

#endif
