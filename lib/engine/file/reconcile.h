// Bringing the page records into line with pagemap.
//
// The kernel serves every fault and tells nobody, so a touch shows only as a difference between
// pagemap and the records. A page that the program has touched gets a frame or a fresh stamp,
// counts as a fault, and is reported to the read-ahead policy. scan.h decides where and when to
// look.
//
// Only the scanner calls these functions, under the engine lock. The program may be running.
#ifndef ENGINE_FILE_RECONCILE_H
#define ENGINE_FILE_RECONCILE_H

#include "engine/file/memory.h"
#include "engine/file/rss.h"
#include "policy/scan_readahead.h"

// Zeroed, it is ready.
struct reconciler {
	struct scan_readahead readahead;
	uint64_t changed_at; // when a difference was last found

	// While this is set, a page of the cache that is found mapped loses its frame at once.
	bool evicts_new_cache;

	// What the kernel has counted and the records lack. scan.c raises these counts, and each
	// page that is found lowers them.
	struct rss unexplained_growth;	  // of the resident set, as of the start of the sweep
	int64_t unexplained_sweep_faults; // major faults, as of the start of the sweep
	int64_t unexplained_faults;	  // major faults, up to now
};

// Corrects the records of the managed pages in `span`, which has at most PAGEMAP_PAGES. It goes
// upwards if `step` is 1 and downwards if it is -1, which should be the direction in which the
// program went. Returns the least span that holds every page that the program has used.
// reconcile_read_ahead must follow one call or a series of them.
struct span reconcile_span(struct reconciler *reconciler, struct file_memory *memory,
			   struct span span, int step);

// Starts the reads that policy wants for the pages that have been found since the last call.
void reconcile_read_ahead(struct reconciler *reconciler, struct file_memory *memory);

// Corrects the records of `part`, which has at most PAGEMAP_PAGES, and reads ahead. Stores the enum
// page_kind of each of its pages in `kinds`.
void reconcile_part(struct reconciler *reconciler, struct file_memory *memory,
		    const struct extent *part, uint8_t *kinds);

#endif
