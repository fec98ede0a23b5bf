// A child that shares its parent's memory, as after vfork, shares its pager too. Where the pager is
// a thread it ends with the parent, and such a child would wait for its next page for ever.
#ifndef HOST_STUCK_H
#define HOST_STUCK_H

#include "host/tree.h"

// Returns a process of the tree that was in that state at this call and the one before, or NULL.
// In any doubt a process is not stranded.
const struct tree_process *stuck_child_find(struct tree *tree, const struct share *share);

#endif
