// Read-ahead for an engine that sees no faults, but learns from each scan which pages have been
// mapped since the last one.
//
// Those pages are gathered into *runs*: neighbours with no page between them that is still away. A
// run that begins where a stream has got to continues that stream. The more pages a stream has
// read, the further it is read ahead, and behind it pages are demoted (policy/drop_behind.h). Every
// page that is read ahead has the flag `marker` until it is mapped.
//
// The engine passes each newly mapped page to scan_readahead_add(). After each run it calls
// scan_readahead_end_run(), and reads the pages of scan_readahead_next(). Only the thread that uses
// the space may call these functions. `now` is the time in nanoseconds.
#ifndef POLICY_SCAN_READAHEAD_H
#define POLICY_SCAN_READAHEAD_H

#include "policy/drop_behind.h"
#include "policy/readahead.h"
#include "space/space.h"

enum {
	SCAN_STREAMS = 32, // how many are followed at once; each run is compared with them all

	// The kernel's default: a read fault maps all cached pages of an aligned block of this
	// size.
	FAULT_AROUND_PAGES = 16,
};

struct scan_stream {
	struct span latest; // the stream's last run
	int step;	    // 1 or -1; 0 while the direction is not known
	uint64_t length;    // how many pages the stream has passed; 0 if this struct is unused
	uint64_t reads;	    // how many of those came from the disk
	uint64_t seen_at;   // the time of the last run
};

// A zeroed struct is ready for use.
struct scan_readahead {
	struct drop_behind drop_behind;
	struct scan_stream streams[SCAN_STREAMS];
	uint64_t read_at;	 // when a page that was read ahead was last used
	uint64_t pages_in_a_row; // how many such pages have been used since the last pause
	uint64_t noise;		 // rises with scattered faults, and falls with those of streams

	// The run that is being gathered, and its pages by enum arrival.
	struct {
		struct span span;
		uint64_t faulted;
		uint64_t expected;
		uint64_t fresh;
	} run;

	// What is left to read for the last run.
	struct {
		mosaic_vpn position; // the next page to look at
		int step;
		uint64_t pages_left;	 // of the window
		uint64_t positions_left; // how many more pages may be looked at
		struct span bounds;	 // from readahead_bounds()
	} plan;
};

// How a page came to be mapped.
enum arrival {
	ARRIVAL_FAULTED,  // The page was on disk.
	ARRIVAL_EXPECTED, // The page had been read ahead.
	// The page needed no read. A stream of these only tells the engine where to scan.
	ARRIVAL_FRESH,
};

// Records that the program has used `page`, which was read ahead, and decides whether to drop the
// page behind its stream. Call this before page_mapped(). Returns the value for the page's
// `use.in_long_loop`.
bool scan_readahead_note_use(struct scan_readahead *readahead, struct space *space,
			     struct page *page, uint64_t now);

// Adds the newly mapped page `vpn` to the current run. Returns false if the page does not adjoin
// that run; the caller must then end the run, and add the page again.
bool scan_readahead_add(struct scan_readahead *readahead, struct space *space, mosaic_vpn vpn,
			enum arrival arrival);

// Ends the current run. If the run is part of a stream, plans what to read ahead and demotes pages
// behind it.
void scan_readahead_end_run(struct scan_readahead *readahead, struct space *space, uint64_t now);

// Returns the next pages of the plan, for the engine to read, or an empty span at the end of the
// plan. The pages are recorded as parked, and given frames.
struct span scan_readahead_next(struct scan_readahead *readahead, struct space *space);

// Whether most faults have been scattered lately, so that finding the next one early is of little
// use.
bool scan_readahead_is_noisy(const struct scan_readahead *readahead);

// Whether `stream` moved so recently that the engine should scan its next pages first.
bool scan_stream_is_live(const struct scan_stream *stream, uint64_t now);

#endif
