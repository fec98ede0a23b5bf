// Finding the *pinned* pages: anonymous pages that a device, or I/O in flight, goes on using.
//
// If such a page were replaced by a copy, what is then written to it would be lost. The kernel has
// no call that names them. But a fork shares every page with the child except the pinned ones,
// which it copies at once. So while a child lives, they are the pages that this process alone has
// mapped.
//
// Only the scanner calls these functions, under the engine lock and with every thread of the
// program stopped.
#ifndef ENGINE_FILE_PINS_H
#define ENGINE_FILE_PINS_H

#include "engine/file/vmas.h"

// Returns whether the program may have long-term pins, or had a driver's mapping at the last
// listing in detail. Without either, all of its I/O has ended by the time that its threads stop.
bool pins_are_possible(const struct file_memory *memory, const struct vmas *vmas);

// Adds the pinned pages within `where` to `pinned`, at the cost of a fork. `vmas` has been listed
// in detail. Returns 0; -EBUSY if there may be pins and there is no way to find them, as on an old
// kernel; or another negative errno.
int pins_find(struct ranges *pinned, struct file_memory *memory, const struct vmas *vmas,
	      const struct ranges *where);

// Returns 0 if no page of the extents in `span` is pinned, -EBUSY if one may be, or another
// negative errno. `vmas` has been listed in detail.
int pins_check_extents(struct file_memory *memory, const struct vmas *vmas, struct span span);

#endif
