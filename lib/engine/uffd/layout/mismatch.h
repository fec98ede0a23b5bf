// Finding a *mismatch*: a page that is present at its address although its record says that it is
// away. The program would see wrong bytes there. The handler alone calls these functions.
#ifndef ENGINE_UFFD_LAYOUT_MISMATCH_H
#define ENGINE_UFFD_LAYOUT_MISMATCH_H

#include "engine/uffd/layout/layout.h"

// Returns whether any managed page of `span` is a mismatch.
bool layout_has_mismatch(struct layout *layout, struct span span);

// Ends the process with `message` if any page is a mismatch, unless a call that has yet to send its
// event could explain it.
void layout_forbid_mismatch(struct layout *layout, const char *message);

#endif
