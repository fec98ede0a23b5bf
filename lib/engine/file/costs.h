// What paging has cost the program, in stall time and bytes read. The kernel serves the faults, so
// these figures are estimates.
#ifndef ENGINE_FILE_COSTS_H
#define ENGINE_FILE_COSTS_H

#include "engine/file/memory.h"

// The running totals that the estimates come from.
struct cost_sources {
	uint64_t major_faults; // of the program, in any mapping
	uint64_t stopped_ns;   // how long the watchdog has kept the program stopped
};

// Zeroed, it is ready.
struct costs {
	struct cost_sources counted; // at the last call
	uint64_t pages_back;	     // pages that had come back from being away, at the last call
	uint64_t own_read_bytes;     // what the scanner itself had read, at the last call
	uint64_t unmatched_faults; // major faults for which no page had been found by the last call
	uint64_t read_ns;	   // the estimated time of one read
};

// Adds what has happened since the last call to the process's counters of stall time and bytes
// read. `now` has the present totals. This may wait for one read of the disk. Only the scanner
// calls it, under the engine lock.
void costs_count(struct costs *costs, struct file_memory *memory, struct cost_sources now);

#endif
