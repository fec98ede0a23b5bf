// What a pass does to one chunk: unmapping the pages that have lost their frames or failed their
// probation, after migrating the chunk if need be.
//
// An anonymous page is first copied to its offset in the file's cache. After MADV_DONTNEED the next
// touch finds that copy, and shows in pagemap. A write between the two steps would be lost, and so
// would one that makes a page of the cache anonymous just before it is unmapped. So the program's
// threads are stopped for a *pass* over many chunks, which pageout.h chooses.
//
// Only the scanner calls these functions, under the engine lock.
#ifndef ENGINE_FILE_PASS_H
#define ENGINE_FILE_PASS_H

#include "engine/file/reconcile.h"
#include "engine/file/vmas.h"

struct pass {
	struct file_memory *memory;
	struct reconciler *reconciler;
	const struct vmas *vmas;     // listed since the threads stopped
	const struct ranges *pinned; // the pinned pages of the queued chunks
	bool may_have_pins;	     // Other chunks may have pinned pages too.
	bool migrates_ahead; // Anonymous memory becomes an extent even if none of it must leave.

	// Set by pass_page_out if a mapping refuses something that its listing seemed to allow.
	bool needs_detail;
};

// Parks the pages of `chunk` that have failed their probation, and evicts its victims. Every thread
// of the program must be stopped. A victim that cannot leave becomes overflow. Returns 0, or the
// negative errno of the first failure that kept a victim in RAM. A page that is pinned, locked or
// sealed is no failure.
int pass_page_out(struct pass *pass, struct span chunk);

// Returns whether `page`, which may be NULL, is a victim that is still mapped. Such a page must be
// unmapped, or else become overflow.
bool pass_is_victim(const struct page *page);

// Returns whether `part` must be migrated before a pass can unmap its pages.
bool pass_must_migrate(struct file_memory *memory, const struct extent *part);

// Makes overflow of the mapped victims in `span`. Returns whether there were any.
bool pass_make_overflow(struct space *space, struct span span);

#endif
