// Learning which pages the program has touched.
//
// The kernel serves every fault, and tells nobody. But the resident set grows with each, and costs
// little to read. When it has grown, a scan of pagemap gives the pages that have appeared a frame
// or a fresh stamp, and reads ahead for streams.
#ifndef ENGINE_FILE_SCAN_H
#define ENGINE_FILE_SCAN_H

#include "engine/file/memory.h"
#include "policy/fronts.h"
#include "policy/turn.h"

// Where a scan looks. Before Linux 6.7 a search of a terabyte takes a tenth of a second, so one
// that leaves growth unexplained is followed by one of the next reach, and the widest is otherwise
// rare.
enum scan_reach {
	REACH_KNOWN,  // in and next to pages with records
	REACH_LIKELY, // also untouched memory, but for vast reservations, until the growth is found
	REACH_ALL,
};

// Zeroed, it is ready.
struct scan {
	struct fronts fronts;
	uint64_t unmanaged; // the rest of the resident set, in pages, at the last scan
	uint64_t unseen;    // what the resident set has gained since
	int64_t strays;	    // anonymous pages that the last scan did not come upon
	uint64_t ended, cost;
	uint64_t search_at; // when all untouched memory is next searched
	enum scan_reach next_reach;
	uint64_t streamed_at;
	uint64_t found_at; // when a scan last found a page

	bool under_way;
	enum scan_reach reach;
	bool skipped; // any untouched memory
	mosaic_vpn cursor;
	struct resident_set resident; // at its start
	uint64_t mapped;	      // likewise
	uint64_t private_pages;	      // all that it has seen
	uint64_t found, lost, search_cost;
};

// About how many pages have been touched since the last scan.
uint64_t scan_unseen(const struct scan *scan, const struct file_memory *memory);

// Starts a scan if one is due, or at once with `force`. More than `many` unseen pages make it due.
// Says whether one is under way.
bool scan_begin(struct scan *scan, struct file_memory *memory, uint64_t many, bool force);

static inline bool scan_is_streaming(const struct scan *scan, uint64_t now)
{
	return now < scan->streamed_at + 20 * MILLISECONDS;
}

// Goes on for a fraction of a millisecond. Returns false at the end.
bool scan_step(struct scan *scan, struct file_memory *memory);

#endif
