// Learning which pages the program has touched.
//
// The kernel serves every fault and tells nobody, so pages are found in pagemap. Each gets a frame
// or a fresh stamp, and streams are read ahead. A scan first looks where the streams have got to,
// at a cost that does not depend on the size of the job. Growth of the resident set that the
// streams do not explain calls for a *sweep* of all managed memory. Growth that a sweep does not
// explain either is unmanaged.
#ifndef ENGINE_FILE_SCAN_H
#define ENGINE_FILE_SCAN_H

#include "engine/file/memory.h"
#include "engine/file/rss.h"
#include "policy/loop_time.h"
#include "policy/scan_readahead.h"

// Where a sweep looks. Before Linux 6.7 a search of a terabyte takes a tenth of a second, so a
// sweep that leaves growth unexplained is followed by one of the next reach, and the widest is
// otherwise rare.
enum sweep_scope {
	SCOPE_KNOWN,  // in and next to pages with records
	SCOPE_LIKELY, // also untouched memory, but for vast reservations, until the growth is found
	SCOPE_ALL,
};

struct sweep {
	bool in_progress;
	bool checks_anonymous; // It also looks for anonymous pages that have gone.
	bool checks_cache;     // It also looks for parked pages that the kernel has reclaimed.
	bool skipped;	       // It has passed over untouched memory.
	enum sweep_scope scope;
	mosaic_vpn cursor;
	struct rss unexplained; // the growth at its start, less all that has been found since
	int64_t faults;		// likewise, for major faults
	uint64_t search_ns;
};

// The owner sets the two descriptors, and zeroes the rest.
struct scan {
	int statm, stat; // the program's files in /proc
	struct rss_breakdown breakdown;
	struct scan_readahead readahead;
	uint64_t now;	       // when pagemap was last read
	bool evicts_new_cache; // A page of the cache that gets mapped loses its frame at once.

	struct sweep sweep;
	enum sweep_scope next_scope;
	bool has_shrunk;	      // The resident set fell by more than the records did.
	bool has_missed_faults;	      // The last sweep did not find a page for every major fault.
	uint64_t stepped_at, step_ns; // of the last step of a sweep
	uint64_t search_at;	      // when a sweep next searches all untouched memory

	uint64_t major_faults; // the kernel's count
	int64_t unexplained_faults;
	_Atomic uint64_t paged_in_at; // when the program was last seen to bring a page back

	// This count rises with each step of a long search, of memory or of code, that must end
	// before a page can leave. The watchdog then does not take the disk for dead.
	_Atomic uint64_t progress;
};

// Follows the streams, and goes on with a sweep if one is due. It takes about a millisecond at
// most, unless there are many pages to record. While the program is `throttled`, a sweep does not
// rest.
void scan_step(struct scan *scan, struct file_memory *memory, struct loop_time *loop_time,
	       bool throttled);

// Makes a whole sweep at once.
void scan_everything(struct scan *scan, struct file_memory *memory);

// Makes a sweep at once if the program has anonymous pages that the records lack.
void scan_catch_up(struct scan *scan, struct file_memory *memory);

// Reads pagemap for `part`, which has at most PAGEMAP_PAGES, into `kinds` and the records.
void scan_part(struct scan *scan, struct file_memory *memory, const struct extent *part,
	       uint8_t *kinds);

// Tells the watchdog of a change in the records.
void scan_update_breakdown(struct scan *scan, const struct space *space, bool has_extents);

#endif
