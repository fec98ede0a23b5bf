// The stream detector of an engine that sees no faults, but from time to time which pages have been
// mapped since its last look.
//
// Such pages are gathered into *runs*: neighbours with no page between them that is still
// away. A run that begins where a stream has got to continues that stream, and the more pages a
// stream has passed, the further it is read ahead. Behind it, pages become ghosts as ahead.h
// describes. A page that was read ahead carries the marker until it is mapped.
#ifndef POLICY_SCAN_READAHEAD_H
#define POLICY_SCAN_READAHEAD_H

#include "policy/fault_readahead.h"

enum {
	SCAN_STREAMS = 32,
	FAULT_AROUND_PAGES =
		16, // The kernel maps the cached pages of such a block at a read of one.
};

struct scan_stream {
	struct span latest; // its last run
	int step;	    // 1 or -1; 0 while its direction is not known
	uint64_t length;    // the pages that it has passed
	uint64_t reads;	    // those of them that came from the disk
	uint64_t seen_at;
};

// Zeroed, it is ready.
struct scan_readahead {
	struct fault_readahead ahead;
	struct scan_stream streams[SCAN_STREAMS];
	uint64_t read_at;	 // when a page that was read ahead was last used
	uint64_t pages_in_a_row; // such uses since the last pause
	uint64_t noise;		 // how scattered the faults have been lately
	struct {
		struct span span;
		uint64_t faulted, expected, fresh; // its pages, by enum arrival
	} run;
	struct {
		mosaic_vpn position;
		int step;
		uint64_t pages_left, positions_left;
		struct span bounds;
	} plan;
};

enum arrival {
	ARRIVAL_FAULTED,  // The page was on disk.
	ARRIVAL_EXPECTED, // It had been read ahead.
	ARRIVAL_FRESH, // It needed no read. A stream of these only tells the engine where to look.
};

// Decides whether a page with the marker, which the program has just used, is to be let go behind
// its stream. Call it before the page is recorded as mapped. Returns the page's `use.in_long_loop`.
bool scan_readahead_note_use(struct scan_readahead *readahead, struct space *space,
			     struct page *page, uint64_t now);

// Adds a page that has been mapped to the present run. Returns false if the page is too far from
// that run, which the caller must then end before it adds the page again.
bool scan_readahead_add(struct scan_readahead *readahead, struct space *space, mosaic_vpn vpn,
			enum arrival arrival);

// Ends the present run, and plans what to read for it.
void scan_readahead_end_run(struct scan_readahead *readahead, struct space *space, uint64_t now);

// Returns the next pages of that plan, which it records as parked and gives frames. The span is
// empty at the end of the plan.
struct span scan_readahead_next(struct scan_readahead *readahead, struct space *space);

// Whether most faults have been scattered lately, so that finding the next one early is of little
// use.
bool scan_readahead_is_noisy(const struct scan_readahead *readahead);

// Whether a stream moved so recently that the engine should look for its next pages first.
bool scan_stream_is_live(const struct scan_stream *stream, uint64_t now);

#endif
