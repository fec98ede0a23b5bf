// What a job did to its pages, held in memory so that it can be played many times.
//
// Each gibibyte that a process uses is given the next free one of a single address space. So pages
// keep their neighbours, and their numbers are small enough to index arrays.
#ifndef SIMULATE_TAPE_H
#define SIMULATE_TAPE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	TAPE_REGION_BITS = 18,
	TAPE_REGIONS = 4096,
	// A page that is among this many latest events is nowhere near leaving the smallest pool.
	TAPE_RECENT = 128,
};

enum event_kind { EVENT_READ, EVENT_WRITE, EVENT_DISCARD };

struct event {
	uint32_t page : 30, kind : 2;
};

// Zeroed, it is empty.
struct tape {
	struct event *events;
	size_t count, capacity;
	uint64_t live_pages, peak_pages;
	bool marks_writes;

	// Private.
	unsigned region_count, latest_region;
	struct region {
		unsigned process;
		uint64_t number;
		struct use *uses;
	} regions[TAPE_REGIONS];
};

// These return 0, -ENOMEM, or -E2BIG for too many regions or events. A page's first access is
// recorded as a write, since traces leave out what system calls store. One that only repeats a
// recent event is dropped.
int tape_access(struct tape *tape, unsigned process, uint64_t vpn, bool write);
int tape_discard(struct tape *tape, unsigned process, uint64_t first, uint64_t end);

// For a trace that does not tell reads from writes.
void tape_assume_writes(struct tape *tape);

void tape_finish(struct tape *tape);

// Every page's number is below this.
static inline size_t tape_pages(const struct tape *tape)
{
	return (size_t)tape->region_count << TAPE_REGION_BITS;
}

// What playing a tape cost.
struct costs {
	uint64_t first_faults, parked_faults, read_faults;
	uint64_t reads, writes; // in pages
	uint64_t unused;	// of those reads, the ones that left again untouched
};

#endif
