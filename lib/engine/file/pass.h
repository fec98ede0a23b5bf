// What a pass does to one *chunk*, an aligned 1 MiB of memory: it unmaps the chunk's victims, and
// the pages that have failed their *probation* by going unwritten for long (policy/probation.h).
//
// Only an *extent*, a private mapping of the engine's file, keeps its bytes when pages are
// unmapped. So the pass may first have to *migrate* the chunk: copy it to the file and map it from
// there. A *parked* page is unmapped but still in the file's cache. *Overflow* is pages that stay
// in RAM without a frame, beyond the budget.
//
// An anonymous page is first copied to its offset in the file's cache. After MADV_DONTNEED the next
// touch finds that copy, and shows in pagemap. A write between the two steps would be lost, and so
// would one that makes a page of the cache anonymous just before it is unmapped. So the program's
// threads are stopped for a *pass* over many chunks, which pageout.h chooses.
//
// Only the scanner thread (scanner.h) calls these functions, under the engine lock.
#ifndef ENGINE_FILE_PASS_H
#define ENGINE_FILE_PASS_H

#include "engine/file/reconcile.h"
#include "engine/file/vmas.h"

struct pass {
	struct file_memory *memory;    // the process's managed memory and its files
	struct reconciler *reconciler; // updates the page records from pagemap
	const struct vmas *vmas;       // the kernel's mappings, listed since the threads stopped

	// The pages that a device or I/O in flight is using (pins.h), which must stay mapped. Only
	// the chunks that pageout.h has queued were searched for them.
	const struct ranges *pinned;

	// The process may have pinned pages, so the pass must migrate no chunk that was not queued.
	bool may_have_pins;

	// The pass migrates unshared anonymous memory even if none of its pages must be unmapped.
	bool migrates_ahead;

	// pass_page_out sets this if memory turns out to be sealed, guarded or under a protection
	// key. The next pass then lists the mappings from smaps, which shows their flags.
	bool needs_detail;
};

// Parks the pages of `chunk` that have failed their probation, and evicts its victims. Every thread
// of the program must be stopped. A victim that cannot leave becomes overflow. Returns 0, or the
// negative errno of the first failure that kept a victim in RAM. A page that is pinned, locked or
// sealed is no failure.
int pass_page_out(struct pass *pass, struct span chunk);

// Returns whether `page`, which may be NULL, is a mapped *victim*: a page that has lost its frame,
// or that has PROBATION_FORCED. Such a page must be unmapped, or else become overflow.
bool pass_is_victim(const struct page *page);

// Returns whether `part` must be migrated before a pass can unmap its pages. That is so if it is in
// no extent and has a page to unmap, or if it has a victim and its part of the file may not be
// overwritten.
bool pass_must_migrate(struct file_memory *memory, const struct extent *part);

// Gives RESIDENCY_OVERFLOW to the mapped victims in `span`, which so stay in RAM. Returns whether
// there were any.
bool pass_make_overflow(struct space *space, struct span span);

#endif
