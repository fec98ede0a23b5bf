// Finds *streams* among faults: series of pages at a constant stride, in either direction, and
// several at once. It knows nothing of pages but what its caller, policy/fault_readahead.h, says.
//
// A stream starts as a candidate. After enough faults in step it is *running*, and asks for
// *windows* of pages that double in size. The caller chooses each window's pages, and leaves one of
// them, the *marker*, to fault.
//
// Random access soon reaches any page that is in use, so a fault on a parked page is weak evidence
// of a stream. The number of pages that may be read from swap therefore grows apart from the
// window, and only by faults on markers that were read.
#ifndef POLICY_STREAM_H
#define POLICY_STREAM_H

#include <stdbool.h>
#include <stdint.h>

enum { STREAMS = 64 }; // including candidates; each fault is compared with them all

// Positions are VPNs, signed so that strides can be.
struct stream {
	int64_t last;	// the position of the latest fault
	int64_t stride; // 0 while it is not known

	// The caller moves these on as it serves the stream.
	int64_t frontier; // the first position that has not been brought in
	int64_t marker;	  // A fault here or beyond asks for the next window.
	int64_t tail;	  // the first position that has not been left behind

	uint64_t expires;      // the value of `faults` at which the stream stops running
	unsigned hits;	       // faults in step while the stream was a candidate
	unsigned window;       // how many pages to bring in next; 0 for a candidate
	unsigned reads;	       // how many of those may come from swap
	unsigned current;      // how many pages the latest window had
	unsigned previous;     // how many the window before it had
	unsigned lru_refaults; // in the latest window, not counted yet; see policy/drop_behind.h
	bool first_touch;      // The latest fault was on an absent page.
	bool marker_read;      // The marker came from swap.
	enum {
		STREAM_SERVED,
		// Pages before the marker have left since the window was planned.
		STREAM_NEEDS_REFILL,
		STREAM_NEEDS_WINDOW,
	} need;
};

// A zeroed struct is ready for use. The caller serializes all calls.
struct streams {
	struct stream all[STREAMS];
	uint64_t faults; // how many have been observed: the clock of this module

	// How many pages beyond a fault prefetch may have brought in with it. The caller sets this.
	int prefetch_reach;

	// Pages read ahead and not seen to be used. The more there are, the more hits a candidate
	// needs. It is negative while read-ahead has been paying.
	int debt;
};

enum stream_fault {
	STREAM_FIRST_TOUCH, // The page is absent.
	STREAM_MISS,	    // The page is parked or swapped.
	STREAM_ON_ITS_WAY,  // The page is being read already.
};

// Returns whether more than `allowed` of the positions strictly between `from` and `to`, at
// `stride`, would fault if they were accessed.
typedef bool stream_blocked(void *context, int64_t from, int64_t to, int64_t stride,
			    unsigned allowed);

// Records a fault at `position`. Returns the stream that the fault continues, or else a new
// candidate; its `need` says whether it wants pages. `context` is passed to `blocked`.
struct stream *streams_observe(struct streams *streams, int64_t position, enum stream_fault fault,
			       stream_blocked *blocked, void *context);

// Records that the need of `stream` has been met with `pages` pages.
void streams_served(struct streams *streams, struct stream *stream, unsigned pages);

// Returns a stream of first touches that has not asked for a window for a long time, or NULL. The
// same stream is returned until the caller zeroes it.
struct stream *streams_stopped(struct streams *streams);

// Returns how many streams have asked for a window in the last few faults.
unsigned streams_running(const struct streams *streams);

#endif
