#include "policy/spin.h"

#include "space/numbers.h"

#include <stdlib.h>

enum {
	READS_PER_ROUND = 256, // enough to average out the time of single reads

	// Each point of the score puts this many more rounds between trials. At the highest score
	// one round in twenty is a trial, and seven lost trials reverse the choice.
	ROUNDS_PER_POINT = 3,
	MAX_SCORE = 6,
};

// Polling doubles from the minimum after each wait that the maximum would have covered, and halves
// after each that it would not. The maximum covers a typical read from a local SSD.
static const uint64_t min_spin_ns = 5 * MICROSECONDS, max_spin_ns = 100 * MICROSECONDS;

static bool polls_for(const struct spin *spin, enum spin_wait wait)
{
	return wait != SPIN_FOR_READ || (spin->score >= 0) != spin->on_trial;
}

uint64_t spin_limit(const struct spin *spin, enum spin_wait wait)
{
	return polls_for(spin, wait) ? spin->ns[wait] : 0;
}

void spin_slept(struct spin *spin, enum spin_wait wait, uint64_t idle_ns)
{
	uint64_t *ns = &spin->ns[wait];
	if (!polls_for(spin, wait))
		return;
	*ns = idle_ns < max_spin_ns ? smaller(larger(2 * *ns, min_spin_ns), max_spin_ns) : *ns / 2;
}

// A trial is compared only with the round before it, in which the program did much the same.
static void end_round(struct spin *spin, uint64_t ns)
{
	if (spin->on_trial) {
		bool polling_won = (ns < spin->last_round_ns) == polls_for(spin, SPIN_FOR_READ);
		int score = spin->score + (polling_won ? 1 : -1);
		if (abs(score) <= MAX_SCORE)
			spin->score = score;
	}
	spin->rounds = spin->on_trial ? 0 : spin->rounds + 1;
	spin->on_trial = spin->rounds > ROUNDS_PER_POINT * (unsigned)abs(spin->score);
	spin->last_round_ns = ns;
}

void spin_count_read(struct spin *spin, uint64_t now)
{
	if (spin->reads == READS_PER_ROUND) {
		end_round(spin, now - spin->round_start);
		spin->reads = 0;
	}
	if (!spin->reads++)
		spin->round_start = now;
}
