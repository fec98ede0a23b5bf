// Whether the program, or a library that it has loaded, discards or moves memory by system calls of
// its own. The shim cannot hear of those, and on an extent they would give the program wrong bytes.
#ifndef ENGINE_FILE_LIBRARIES_H
#define ENGINE_FILE_LIBRARIES_H

#include "engine/file/backing.h"
#include "space/ranges.h"

// Zeroed, it has searched nothing.
struct libraries {
	bool is_current;	// No library has been loaded since the last search.
	bool has_found;		// This stays so, even if the library is unloaded.
	struct ranges searched; // the set of searched mappings, each hashed to a page number
};

// Searches the code that is new, unless `is_current`, and warns if it finds such a call. Returns
// `has_found`. The search of a large library takes seconds, and calls `on_progress` every few
// milliseconds.
bool libraries_search(struct libraries *libraries, const struct backing *backing, int proc,
		      void (*on_progress)(void *), void *argument);

#endif
