// The engine's companion, and all that it knows.
#ifndef ENGINE_FILE_SCANNER_H
#define ENGINE_FILE_SCANNER_H

#include "engine/common/step.h"
#include "engine/file/drop.h"
#include "engine/file/hold/desk.h"
#include "engine/file/hold/hold.h"
#include "engine/file/scan.h"
#include "engine/file/snapshot.h"
#include "observe/feed.h"
#include "policy/age.h"
#include "policy/overflow.h"
#include "policy/pace.h"

static const uint64_t streaming_ns = 200 * MICROSECONDS, busy_ns = MILLISECONDS;
static const uint64_t defer_ns = 20 * MILLISECONDS, chore_ns = 100 * MILLISECONDS;
static const uint64_t idle_ns = 1000 * MILLISECONDS;

// When chores are next due.
struct agenda {
	uint64_t reap, survey, sweep, tick, check, company;
	uint64_t wary;	  // until then, all that may wait is done under the brake
	uint64_t leaving; // when the oldest victim was first seen, or 0
	uint64_t exiting; // until then, the program is about to end
	uint64_t leases;
	uint64_t calm;	// before then, no hold that could wait is made
	uint64_t hold;	// after one that has failed
	uint64_t rekey; // 0 unless a fork has frozen windows since the last hold of all threads
	uint64_t thaw;	// likewise, unless a lease has ended
	uint64_t room;	// after a failure to settle
};

struct scanner {
	struct share *share;
	struct membership member;
	struct desk desk;
	bool absent;

	struct file_memory memory;
	struct survey survey;
	struct settle settle;
	struct scan scan;
	struct drop drop;
	struct hold hold;
	struct snapshot snapshot;
	struct canary canary;
	struct feed feed;

	struct turn turn;
	struct age age;
	struct pace pace;
	struct overflow overflow;
	struct agenda due;
	uint64_t held_since;
	uint64_t timed_faults, read_ns; // for the estimate of stall time
	uint64_t unsettled;		// anonymous pages that the last attempt had to leave
	bool races;			// the program is far ahead of the scans
	int settle_error;
};

// scanner.c. The first returns 0, or a negative errno and the step that failed. The second ends the
// process if it fails.
int scanner_start(struct scanner *s, struct share *share, enum engine_step *failed);
void scanner_start_in_child(struct scanner *s);

// In the child of a program whose seccomp filter would bind a scanner, and might kill it. The
// windows stay frozen, calls on them keep their meaning, and the host counts the child as
// unmanaged.
void scanner_do_without(struct scanner *s);

// chores.c: the scanner's loop.
_Noreturn void chores_forever(struct scanner *s);

// tend.c: one turn at keeping the budget; and holding the program's threads for other work.
void tend_budget(struct scanner *s);
int tend_hold(struct scanner *s, enum hold_need whom, hold_step *step, void *context);

// How many pages without a frame put the brake on, and how long the program may go unwatched.
uint64_t tend_brake_pages(const struct space *space);
uint64_t tend_slack_ns(const struct space *space);

// Whether the program is about to exit or execute another. No hold begins then: a holder that
// outlived the program could be left to a parent that waits for any child.
bool tend_is_ending(const struct scanner *s);

// Out of turn: settling what is wanted; and bringing the counts up to date as the program exits.
void tend_settle(struct scanner *s);
void tend_last_look(struct scanner *s);

// errands.c
void errand_close_gaps(struct scanner *s);
void errand_fork(struct scanner *s);
int errand_make_anonymous(struct scanner *s, struct span span);

#endif
