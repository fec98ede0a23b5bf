// How long the handler polls before it sleeps.
//
// Waking the handler doubles the time that a fault takes to reach it, and adds as much to a read.
// So it polls for a while, and for longer while that would have paid.
//
// Polling for a read can also cost more than it saves, by taking processor time from whatever
// serves a virtual disk. So reads are timed in rounds, and now and then a round tries the other
// way.
#ifndef POLICY_SPIN_H
#define POLICY_SPIN_H

#include <stdbool.h>
#include <stdint.h>

enum spin_wait { SPIN_FOR_FAULT, SPIN_FOR_READ, SPIN_WAITS };

// Zeroed, it does not poll yet.
struct spin {
	uint64_t ns[SPIN_WAITS];
	int score; // trials that polling for reads has won, less those it has lost
	bool on_trial;
	unsigned reads, rounds; // in this round; since the last trial
	uint64_t round_start, last_round_ns;
};

uint64_t spin_limit(const struct spin *spin, enum spin_wait wait);

// A wait outlasted its polling, and took this long in all.
void spin_slept(struct spin *spin, enum spin_wait wait, uint64_t idle_ns);

// A thread has begun to wait for a read.
void spin_count_read(struct spin *spin, uint64_t now);

#endif
