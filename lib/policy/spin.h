// How long the handler polls before it sleeps. Only the handler uses a struct spin.
//
// Waking the handler doubles the time that a fault takes to reach it, and adds as much to a read.
// So the handler polls for a while, and for longer while that would have paid.
//
// Polling for a read can also cost more than it saves, by taking processor time from whatever
// serves a virtual disk. So reads are timed in *rounds*, and now and then a *trial* round tries the
// other way.
#ifndef POLICY_SPIN_H
#define POLICY_SPIN_H

#include <stdbool.h>
#include <stdint.h>

// What the handler is waiting for.
enum spin_wait { SPIN_FOR_FAULT, SPIN_FOR_READ, SPIN_WAITS };

// A zeroed struct is ready for use, and starts with no polling.
struct spin {
	uint64_t ns[SPIN_WAITS]; // how long to poll
	int score;	 // the trials that polling for reads has won, less those that it has lost
	bool on_trial;	 // This round does the opposite of what `score` says.
	unsigned reads;	 // in this round
	unsigned rounds; // since the last trial
	uint64_t round_start;
	uint64_t last_round_ns;
};

// Returns how many nanoseconds to poll in this kind of `wait` before sleeping.
uint64_t spin_limit(const struct spin *spin, enum spin_wait wait);

// Records that a wait outlasted its polling, and took `idle_ns` in all.
void spin_slept(struct spin *spin, enum spin_wait wait, uint64_t idle_ns);

// Records that a thread of the program has begun to wait for a read, at time `now`.
void spin_count_read(struct spin *spin, uint64_t now);

#endif
