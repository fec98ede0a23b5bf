// A *tape*: a job's accesses to its pages, kept in memory so that they can be played many times.
//
// Each *region*, a gibibyte that some process uses, is given the next free gibibyte of a single
// address space. So pages keep their neighbours, and their numbers are small enough to index
// arrays.
#ifndef SIMULATE_TAPE_H
#define SIMULATE_TAPE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	TAPE_REGION_BITS = 18, // A region has 2^18 pages.
	TAPE_REGIONS = 4096,   // as many as the 30 bits of an event's page can name

	// A page that is among this many latest events is nowhere near leaving the smallest pool.
	TAPE_RECENT = 128,
};

enum event_kind { EVENT_READ, EVENT_WRITE, EVENT_DISCARD };

struct event {
	uint32_t page : 30; // in the tape's own address space
	uint32_t kind : 2;  // an enum event_kind
};

// A zeroed tape is empty.
struct tape {
	struct event *events;
	size_t count;
	size_t capacity;
	uint64_t live_pages; // accessed, and not discarded since
	uint64_t peak_pages; // the most that were live at once: the footprint
	bool marks_writes;   // Some access was given as a write.

	// Private.
	unsigned region_count;
	unsigned latest_region;
	struct region {
		unsigned process;
		uint64_t number;  // the region's address in that process, in gibibytes
		struct use *uses; // one for each page
	} regions[TAPE_REGIONS];
};

// Appends an access by `process` to its page `vpn`, unless that only repeats a recent event. A
// page's first access is recorded as a write, since traces leave out what system calls store.
// Returns 0, -ENOMEM, or -E2BIG for too many regions or events.
int tape_access(struct tape *tape, unsigned process, uint64_t vpn, bool write);

// Appends a discard for each live page of `process` in [first, end). Returns 0, -ENOMEM, or -E2BIG
// for too many events.
int tape_discard(struct tape *tape, unsigned process, uint64_t first, uint64_t end);

// Turns every read into a write, for a trace that does not tell them apart.
void tape_assume_writes(struct tape *tape);

// Frees the tape's memory.
void tape_finish(struct tape *tape);

// Returns a number that is above that of every page of the tape.
static inline size_t tape_pages(const struct tape *tape)
{
	return (size_t)tape->region_count << TAPE_REGION_BITS;
}

// What playing a tape cost.
struct costs {
	uint64_t first_faults; // on absent pages
	uint64_t parked_faults;
	uint64_t read_faults; // on swapped pages
	uint64_t reads;	      // in pages
	uint64_t writes;      // in pages
	uint64_t unused;      // pages that were read, and evicted again untouched
};

#endif
