// The figures that belong to no single member: those of the whole pool, and of each job that joined
// it.
//
// A job that joins a running pool gets a number, which its processes inherit in the token, and a
// row in the segment for as long as it runs. A job that made its pool has number 0, and the pool's
// account is its own. Below, "the handle's job" is `share->job`. No function here takes a lock.
#ifndef SHARE_ACCOUNT_H
#define SHARE_ACCOUNT_H

#include "share/share.h"

// Gives a row to the new job whose first process is `root`. Returns the job's number, or 0 if every
// row is in use. Only the host calls this.
uint32_t account_open(struct share *share, int root);

// Returns the row of job `number`, or NULL if that is 0 or the row has gone to another job.
struct share_job *account_job(const struct share *share, uint32_t number);

// Returns the account of the handle's job, or the pool's if the job has no row.
struct share_account *account_own(const struct share *share);

// Moves the slot `member` to the handle's job. What its last member counted is first added to the
// row of that member's job, and the gauges are cleared.
void account_reassign_slot(struct share *share, struct share_member *member);

// Returns the sum of `counter` over all members, living or dead, of the handle's job, or of the
// pool if the job has no row.
uint64_t account_count(const struct share *share, enum share_counter counter);

// Returns whether a host has measured the processes of `account` within the last ten seconds.
bool account_is_watched(const struct share_account *account, uint64_t now_ns);

// Gauges summed over some members.
struct share_amounts {
	uint64_t gauges[SHARE_GAUGES];
	uint64_t frames;	// the budget, or a larger one that a member has yet to shrink from
	uint64_t unreclaimable; // managed pages in RAM that are not page cache
};

// Sums the gauges of the living members of job number `job`, or of the whole pool if that is 0.
struct share_amounts account_amounts(const struct share *share, uint32_t job);

// Adds the gauges of `member` to `amounts`.
void amounts_add(struct share_amounts *amounts, const struct share_member *member);

// Returns the pages that hold a frame, plus overflow.
uint64_t amounts_resident(const struct share_amounts *amounts);

// Returns the managed pages, whether in RAM, compressed or on disk.
uint64_t amounts_footprint(const struct share_amounts *amounts);

// Raises the peaks of the pool and of the handle's job to the present figures.
void account_record_peaks(const struct share *share);

// Raises `*peak` to `value` atomically. Returns false if it was that high already.
bool account_raise_peak(_Atomic uint64_t *peak, uint64_t value);

// Records that `pages` were fetched which a budget of `frames` would have kept in RAM. That budget
// is their *need*.
void account_record_need(const struct share *share, uint64_t frames, uint64_t pages);

// Returns the least need, in frames, that falls in `bin` of an account's `needs`. Bins start at the
// minimum budget, and there are 64 to each power of two.
uint64_t account_need_frames(unsigned bin);

// Returns true only the first time that any process of the handle's job passes this `kind`, which
// is from 0 to 31.
bool account_first_warning(const struct share *share, unsigned kind);

// Adds `text` to the warnings of the pool and of the handle's job. Safe in signal handlers and
// after vfork.
void account_note_warning(const struct share *share, const char *text);

// Adds `text`, which names a program that runs outside the pool and why, to the notes of the pool
// and of the handle's job. Safe in signal handlers and after vfork.
void account_note_unmanaged(const struct share *share, const char *text);

#endif
