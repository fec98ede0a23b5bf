// Applying the kernel's events for munmap, mremap and MADV_DONTNEED. What they leave open is noted
// for layout_quiesce. The handler alone calls these functions.
#ifndef ENGINE_UFFD_LAYOUT_EVENTS_H
#define ENGINE_UFFD_LAYOUT_EVENTS_H

#include "engine/uffd/layout/layout.h"

// Looks at the targets of recent moves, which only tell the order of events while the next event is
// unread. Call this before each read of the userfaultfd. Returns false if it has found that there
// is no message, and the read must then be left out.
bool layout_may_read(struct layout *layout);

// Applies an UNMAP, REMAP or REMOVE `event`, and marks the layout as not quiescent.
void layout_event(struct layout *layout, const struct uffd_msg *event);

#endif
