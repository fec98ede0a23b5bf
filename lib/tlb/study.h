// Sums the misses of any number of processes. Each has TLBs of its own, as if on its own core, so
// the result does not depend on how they were scheduled.
#ifndef TLB_STUDY_H
#define TLB_STUDY_H

#include "tlb/plan.h"
#include "tlb/stream.h"
#include <stdio.h>

struct study {
	struct plan plan;
	bool check; // count with the machine as well as the grid, and compare
	FILE *save; // gets a saved trace, unless NULL; the caller looks at ferror

	struct tally tally; // whole after study_end
	uint64_t processes;

	// Private.
	struct tally checked;
	unsigned saved_process;
	struct study_process {
		struct grid *grid;
		struct machine *machine;
	} running[STREAM_PROCESSES];
};

// The caller has zeroed the study and set its first three fields.
void study_begin(struct study *study);

// Takes words of stream.h's first four kinds, and says how many it took. Returns 0, -EINVAL at any
// other word, -ENOMEM, or from the check -ERANGE or -EBADE.
int study_feed(struct study *study, unsigned process, const uint64_t *words, size_t count,
	       size_t *taken);

void study_exit(struct study *study, unsigned process);

// Ends every process and frees all memory. If the input was `whole`, the saved trace says so and
// the check is concluded. Returns 0, or -EBADE if that failed.
int study_end(struct study *study, bool whole);

// The cause of an error of study_feed or study_end, in words.
const char *study_error(int error);

#endif
