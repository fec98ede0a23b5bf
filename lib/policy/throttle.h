// Decides when to stop a program that touches memory faster than its pages can leave RAM.
//
// This is for an engine that cannot make a fault wait. The engine samples how many managed pages
// are mapped, and the throttle says whether the program's threads may run and when the next sample
// is due. One thread, the watchdog, takes all samples. A *batch* is throttle_batch_pages(). The
// *job* here is all the processes that share the budget.
//
//   IDLE <──> WATCHING    as the process grows, or has not for a second
//   WATCHING ─> STOPPED   when the job is a batch over its budget, and this process has grown
//   STOPPED ─> OVERRUN    when `job_pages` has not fallen nor `work_done` changed for two seconds
//   OVERRUN ─> STOPPED    when the job has grown by one more batch
//   either ─> WATCHING    when the job is back near its budget
#ifndef POLICY_THROTTLE_H
#define POLICY_THROTTLE_H

#include "space/span.h"

enum throttle_state {
	THROTTLE_IDLE,	   // The process has not grown lately, so samples are rare.
	THROTTLE_WATCHING, // The process is growing.
	THROTTLE_STOPPED,  // Its threads may not run.
	THROTTLE_OVERRUN, // Eviction is stuck, and the process may crawl on so that it cannot hang.
};

// A zeroed throttle is idle. Times are in nanoseconds.
struct throttle {
	enum throttle_state state;
	uint64_t own_pages;	  // at the last sample
	uint64_t grew_at;	  // when `own_pages` last rose
	bool has_grown;		  // since the job was last near its budget
	uint64_t tolerated_pages; // how much of the job's excess an overrun has accepted

	// While the process is stopped: the `job_pages`, `work_done` and `now` of the last sample
	// that showed progress, by a fall in `job_pages` or a change in `work_done`.
	uint64_t least_pages;
	uint64_t work_done;
	uint64_t progress_at;

	uint64_t due_at;      // when the next sample should come
	uint64_t lateness_ns; // by how much samples have missed their time lately
};

struct throttle_sample {
	uint64_t now;
	uint64_t frames;     // the budget, in pages
	uint64_t job_pages;  // what the job counts against the budget, less pages that cannot leave
	uint64_t own_pages;  // any measure of this process that rises when it adds to `job_pages`
	uint64_t work_done;  // any count that rises while the engines scan or write out pages
	unsigned processors; // on which the job can touch memory at once
};

// Moves `throttle->state` to what `sample` calls for. Returns the nanoseconds until the next sample
// is due.
uint64_t throttle_step(struct throttle *throttle, struct throttle_sample sample);

// Returns how many pages should leave RAM together, for a budget of `frames`.
uint64_t throttle_batch_pages(uint64_t frames);

#endif
