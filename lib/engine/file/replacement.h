// Replacing one of the program's mappings in one step.
//
// The *replacement* is mapped at another address and prepared there, and mremap then puts it over
// the old mapping. So a failure changes nothing. Only the scanner calls these functions, under the
// engine lock and with every thread of the program stopped.
#ifndef ENGINE_FILE_REPLACEMENT_H
#define ENGINE_FILE_REPLACEMENT_H

#include "engine/file/backing.h"

// Maps a private, PROT_NONE replacement as long as `extent`, at an unused address. It maps the
// extent's offsets of its file or, for NO_FILE, anonymous zeros. Returns the address or a negative
// errno.
long replacement_map(const struct backing *backing, const struct extent *extent);

// Moves `replacement`, a result of replacement_map, to the addresses of `extent`, and records that
// in `extents`. It gets the protection and flags of `like`, and the NUMA policy of the memory that
// it replaces. Returns the new address. On failure this unmaps the replacement and returns a
// negative errno, which is `replacement` itself if that is one.
long replacement_install(struct extents *extents, long replacement, const struct extent *extent,
			 const struct mapping *like);

// Returns the `like` for an extent that replaces part of the mapping `replaced`.
struct mapping replacement_extent_flags(const struct mapping *replaced);

#endif
