// Work that a thread of the program has the scanner do, because the work needs one of the scanner's
// descriptors or a stop of the program's threads.
//
// The caller of each function is a thread of the program that holds the engine lock. It keeps the
// lock, and sleeps until the work is done. In a process whose scanner is omitted nothing is done,
// and a function that has a result returns -ESRCH.
#ifndef ENGINE_FILE_REQUESTS_H
#define ENGINE_FILE_REQUESTS_H

#include "engine/file/scanner.h"

// Corrects the records by the kernel's list of mappings, if `span` has an extent in adopted memory.
// Call this before replacing or moving extents: adopted memory may have been unmapped long ago, and
// one of the program's files may be mapped there now.
void request_listing_if_adopted(struct scanner *s, struct span span);

// Turns the extents in `span` back into anonymous memory with the same bytes. Returns 0, also if
// there is no extent; -EBUSY if a page may be pinned for I/O; -ETIME if a thread does not stop; or
// another negative errno.
int request_anonymous(struct scanner *s, struct span span);

// Runs discard_in_place on `part`, and returns its result.
int request_discard_in_place(struct scanner *s, const struct extent *part);

// Searches newly loaded libraries for madvise and mremap by inline assembly. If there is such a
// call, turns every extent back into anonymous memory, and ends the program if that fails.
void request_library_search(struct scanner *s);

// Has every thread of the companion repeat the program's change of user or group.
void request_credentials(struct scanner *s, const struct credential_change *change);

// Runs scan_catch_up, and publishes the gauges.
void request_catch_up(struct scanner *s);

// Runs scanner_publish_final_counts.
void request_final_counts(struct scanner *s);

// Brings the page records up to date, and runs file_fork_prepare. Returns 0 or -ESRCH; any other
// failure is left in `s->fork`.
int request_fork_prepare(struct scanner *s);

#endif
