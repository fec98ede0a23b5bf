// Finding streams among faults: runs of pages at a constant stride, several at once, either way.
// This is policy only, and knows nothing of pages but what its caller says.
//
// Random access soon reaches any page that is in use, so a fault on a parked page is weak evidence
// of a stream. Reads are earned apart from the window, by faults on pages that were read for it.
#ifndef POLICY_STREAM_H
#define POLICY_STREAM_H

#include <stdbool.h>
#include <stdint.h>

enum { STREAMS = 64 };

// Positions are VPNs, signed so that strides can be.
struct stream {
	int64_t last, stride;
	int64_t frontier; // the first position not yet brought in
	int64_t marker;	  // a fault here or beyond asks for the next window
	int64_t tail;	  // the first position not yet left behind
	uint64_t expires;
	unsigned hits;
	unsigned window;	    // how many pages to bring in next; 0 until the stream runs
	unsigned reads;		    // how many of those may come from swap
	unsigned current, previous; // the pages of the last two windows
	unsigned lru_refaults;	    // of the last window; see ahead.h
	bool first_touch;
	bool marker_read; // the marker came from swap
	enum {
		STREAM_SERVED,
		STREAM_NEEDS_REFILL, // pages short of the marker have left since they were looked
				     // at
		STREAM_NEEDS_WINDOW,
	} need;
};

// Zeroed, it is ready.
struct streams {
	struct stream all[STREAMS];
	uint64_t faults;
	int prefetch_reach; // how many pages beyond a fault may have come in with it; the caller
			    // sets it
	int debt;	    // pages read ahead and not seen to be used
};

enum stream_fault { STREAM_FIRST_TOUCH, STREAM_MISS, STREAM_ON_ITS_WAY };

// Whether more than `allowed` of the positions strictly between two would fault.
typedef bool stream_blocked(void *context, int64_t from, int64_t to, int64_t stride,
			    unsigned allowed);

// Takes note of a fault, and returns the stream that it belongs to, which may have a need.
struct stream *streams_observe(struct streams *streams, int64_t position, enum stream_fault fault,
			       stream_blocked *blocked, void *context);

// Takes note that a stream's need was met with so many pages.
void streams_served(struct streams *streams, struct stream *stream, unsigned pages);

// A stream of first touches that has not asked for a window for long, or NULL.
struct stream *streams_stopped(struct streams *streams);

// How many streams have run lately.
unsigned streams_running(const struct streams *streams);

#endif
