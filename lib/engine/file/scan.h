// Where and when to look for the pages that the program has touched.
//
// A scan first looks where the program's sequential streams have got to, at a cost that does not
// depend on the size of the job. Growth of the resident set that the streams do not explain calls
// for a *sweep* of all managed memory. Growth that a sweep does not explain either counts as
// unmanaged. reconcile.h records what is found.
//
// Only the scanner calls these functions, under the engine lock.
#ifndef ENGINE_FILE_SCAN_H
#define ENGINE_FILE_SCAN_H

#include "engine/file/reconcile.h"
#include "policy/loop_time.h"

// Where a sweep looks. Before Linux 6.7 a search of an untouched terabyte takes a tenth of a
// second. So the widest scope is rare, unless a narrower sweep has left growth unexplained.
enum sweep_scope {
	SCOPE_KNOWN,  // in and next to pages with records
	SCOPE_LIKELY, // also untouched memory but for huge reservations, until the growth is found
	SCOPE_ALL,
};

struct sweep {
	bool in_progress;
	bool checks_anonymous; // It also looks for anonymous pages that have gone.
	bool checks_cache;     // It also looks for parked pages that the kernel has reclaimed.
	bool skipped;	       // It has passed over untouched memory.
	enum sweep_scope scope;
	mosaic_vpn cursor;  // where its next step begins
	uint64_t search_ns; // the time that it has spent searching untouched memory
};

// The owner sets the two descriptors, and zeroes the rest.
struct scan {
	int statm; // from rss_open
	int stat;  // the program's /proc/PID/stat
	struct reconciler reconciler;

	struct sweep sweep;
	enum sweep_scope next_scope;
	bool has_shrunk;	// The resident set fell by more than the records did.
	bool has_missed_faults; // The last sweep did not find a page for every major fault.
	uint64_t stepped_at;	// when the last step of a sweep ended
	uint64_t step_ns;	// how long that step took
	uint64_t search_at;	// when a sweep next has SCOPE_ALL
	uint64_t major_faults;	// the kernel's count, as last read

	// The watchdog reads the rest with no lock.
	struct rss_breakdown breakdown;
	_Atomic uint64_t paged_in_at; // when the program was last seen to read a page from disk

	// Rises with each step of a long search, of memory or of code, that must end before a page
	// can leave. The watchdog then does not take the disk for dead.
	_Atomic uint64_t progress;
};

// Follows the streams, and takes a step of a sweep if one is due. This lasts about a millisecond at
// most, unless there are many pages to record. While the program is `throttled`, even slight growth
// makes the steps follow each other with no delay.
void scan_step(struct scan *scan, struct file_memory *memory, struct loop_time *loop_time,
	       bool throttled);

// Makes a whole sweep of SCOPE_ALL before it returns.
void scan_everything(struct scan *scan, struct file_memory *memory);

// Makes a whole sweep before it returns, if the program has anonymous pages that the records lack.
void scan_catch_up(struct scan *scan, struct file_memory *memory);

// Counts all that is in RAM and has no record as unmanaged, until a sweep finds it in managed
// memory. Call this before the watchdog starts, which could otherwise stop a small process for the
// size of its libraries.
void scan_count_unmanaged(struct scan *scan, const struct space *space);

// Brings `breakdown` up to date with the records in `space`.
void scan_update_breakdown(struct scan *scan, const struct space *space, bool has_extents);

// Counts one step of a long search, for `progress`.
static inline void scan_note_progress(struct scan *scan)
{
	scan->progress++;
}

// Returns whether a write may copy one of the process's pages, because a fork shares the page.
static inline bool scan_expects_copies(const struct scan *scan)
{
	return scan->breakdown.most_copies;
}

// Returns whether the program's faults have lately been too random for read-ahead.
static inline bool scan_is_noisy(const struct scan *scan)
{
	return scan_readahead_is_noisy(&scan->reconciler.readahead);
}

#endif
