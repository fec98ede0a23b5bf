// The figures of a pool that no single member has, and the same for each job that joined it.
//
// Such a job has a number, which its processes inherit in the token, and a row in the segment for
// as long as it runs. Number 0 is no job: the pool's own account is then the job's.
#ifndef SHARE_ACCOUNT_H
#define SHARE_ACCOUNT_H

#include "share/share.h"

// Gives a new job a row, and returns its number. Returns 0 if every row is in use. For the host.
uint32_t account_open(struct share *share, int root);

// NULL for 0, and for a job whose row has gone to another.
struct share_job *account_job(const struct share *share, uint32_t number);

// The account of this handle's job, or else the pool's.
struct share_account *account_own(const struct share *share);

// Credits what a place's last member did to its job, and makes the place this handle's job's.
void account_reassign_slot(struct share *share, struct share_member *member);

// A counter summed over all that this handle's job, or else the pool, ever had as members.
uint64_t account_count(const struct share *share, enum share_counter counter);

// Whether the figures from outside are of the present.
bool account_is_watched(const struct share_account *account, uint64_t now_ns);

// Gauges summed over living members.
struct share_amounts {
	uint64_t gauges[SHARE_GAUGES];
	uint64_t frames; // the largest budget that any of them still goes by
};

// Of one job, or with 0 of the pool.
struct share_amounts account_amounts(const struct share *share, uint32_t job);
void amounts_add(struct share_amounts *amounts, const struct share_member *member);

// Pages that hold a frame, plus overflow.
uint64_t amounts_resident(const struct share_amounts *amounts);

// Managed pages, wherever they are.
uint64_t amounts_footprint(const struct share_amounts *amounts);

// Raises the peaks of the pool and of this handle's job to the present figures.
void account_record_peaks(const struct share *share);

// Returns whether that raised it.
bool account_raise_peak(_Atomic uint64_t *peak, uint64_t value);

// Records that `pages` were fetched which a budget of `frames` would have kept in RAM.
void account_record_need(const struct share *share, uint64_t frames, uint64_t pages);

// Needs are binned 64 to the octave, from the least budget. This is the least need of a bin.
uint64_t account_need_frames(unsigned bin);

// Returns true only the first time that this handle's job asks about a kind, from 0 to 31.
bool account_first_warning(const struct share *share, unsigned kind);

// Each keeps a note for the pool and for this handle's job. Safe where share_note() is.
void account_note_warning(const struct share *share, const char *text);
void account_note_unmanaged(const struct share *share, const char *text);

#endif
