// Whether the program, or a library that it has loaded, calls madvise or mremap by inline assembly.
// The shim does not see such calls, and on an extent they would give the program wrong bytes.
#ifndef ENGINE_FILE_LIBRARIES_H
#define ENGINE_FILE_LIBRARIES_H

#include "engine/file/backing.h"
#include "space/ranges.h"

// Zeroed, it has searched nothing. The engine lock guards it.
struct libraries {
	bool is_current;	// No library has been loaded since the last search.
	bool has_found;		// This stays true, even if the library is unloaded.
	struct ranges searched; // the set of searched mappings, each hashed to a page number

	// The files that are never searched, found at the first search.
	bool knows_inodes;
	uint64_t inode_of_glibc;
	uint64_t inode_of_shim;
};

// Notes that a library has been loaded, for the next libraries_search.
static inline void libraries_note_load(struct libraries *libraries)
{
	libraries->is_current = false;
}

// Searches the code that has been loaded since the last search, and warns the user if it makes such
// a call. Returns whether this search or an earlier one has found one. `backing` tells extents from
// libraries, and `proc` is a descriptor of /proc. A large library takes seconds, during which
// `on_progress(argument)` is called every few milliseconds. Only the scanner calls this.
bool libraries_search(struct libraries *libraries, const struct backing *backing, int proc,
		      void (*on_progress)(void *), void *argument);

#endif
