// Asking the kernel whether all events are over, and what they left open.
//
// The layout is *quiescent* when no munmap, mremap or discard is under way, and the ranges account
// for all that have ended. Only then may pages be filled or moved. The handler alone calls these
// functions, and none of them waits.
#ifndef ENGINE_UFFD_LAYOUT_QUIESCE_H
#define ENGINE_UFFD_LAYOUT_QUIESCE_H

#include "engine/uffd/layout/layout.h"

// Returns whether the layout is quiescent. If `context->quiescent` is false, it asks the kernel,
// completes the ranges and updates that flag.
bool layout_quiesce(struct layout *layout);

// Calls layout_quiesce without trusting the flag. Use this where a thread may have made a call
// whose event has not been read yet.
bool layout_force_quiesce(struct layout *layout);

// Adds to the ranges the registered pages from `vpn` up to the next range. Such pages exist because
// no event reports that mremap has grown a mapping.
void layout_discover(struct layout *layout, mosaic_vpn vpn);

#endif
