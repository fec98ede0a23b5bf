// The memory that all processes of one pool share: its settings, its members and its frames.
//
// It never holds a program's data. It is a System V segment, removed as soon as it is made: so it
// has no file and no descriptor, is not bound by RLIMIT_FSIZE, can still be attached by its number
// after an exec, and goes away with its last user. Nothing in it is locked, and every word has one
// writer or changes by one atomic operation, so any user may be stopped or killed at any moment.
// Any member can write all of it: readers bound every index and string that they take from it.
#ifndef SHARE_SHARE_H
#define SHARE_SHARE_H

#include <mosaic/pool.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define SHARE_TOKEN_VARIABLE "MOSAIC_POOL"

enum {
	SHARE_MEMBERS = 4096,
	SHARE_NOTICES = 512,
	SHARE_ZONES = 512,
	SHARE_PATH_BYTES = 4096,
	SHARE_NAME_BYTES = 16,
	SHARE_NOTE_BYTES = 256,
	SHARE_NOTES = 8,
	SHARE_TOKEN_BYTES = 64,
	SHARE_LATENCY_BINS = 128,
	SHARE_NEED_BINS = 1280,
	SHARE_JOBS = 256,
};

enum share_stamps {
	SHARE_STAMPS_ADAPTIVE, // pages of a loop larger than the pool are made old once passed
	SHARE_STAMPS_PAPER,    // a stamp is always the last access seen
};

// How a process's memory is paged.
enum share_engine {
	SHARE_ENGINE_NONE, // not chosen yet
	SHARE_ENGINE_UFFD,
	SHARE_ENGINE_FILE,
	SHARE_ENGINES,
};

enum share_compress {
	SHARE_COMPRESS_AUTO,
	SHARE_COMPRESS_OFF,
	SHARE_COMPRESS_LZ4,
	SHARE_COMPRESS_ZSTD,
};

// Fixed when the pool is made. Paths are absolute.
struct share_settings {
	uint64_t budget_bytes;	 // to begin with; share_frames() has the present one
	bool budget_automatic;	 // the host makes it follow the memory limit
	uint64_t swap_max_bytes; // 0 for no limit
	enum mosaic_hash hash;
	enum share_stamps stamps;
	enum share_engine engine;	 // NONE lets each process take the best that it can
	enum share_engine likely_engine; // the one that the pool's maker could have
	enum share_compress compress;
	bool ignores_inline_calls; // see engine/file/libraries.h
	bool tlb;		   // estimate TLB misses
	bool check;		   // verify the pager's invariants as it runs; slow
	char swap_dir[SHARE_PATH_BYTES];
	char toc_log[SHARE_PATH_BYTES]; // empty for none; the host has written its header
};

// Counts that only grow. A place keeps them from one member to the next, so their sum over all
// places is the pool's total, with no step at a process's death that a kill could cut in half.
enum share_counter {
	COUNT_FAULTS,
	COUNT_FAULTS_ZERO,   // first touches
	COUNT_FAULTS_PARKED, // served without I/O
	COUNT_FAULTS_SWAP,   // waited for a read
	COUNT_STALL_NS,	     // that threads waited for pages
	COUNT_PAGES_FETCHED, // from the tier or the disk
	COUNT_PAGES_READ,
	COUNT_PAGES_WRITTEN,
	COUNT_DISK_READ_BYTES,	  // that paging moved on the disk, whoever started it
	COUNT_DISK_WRITTEN_BYTES, // the same, the kernel's flushes included
	COUNT_PAGES_READ_AHEAD,
	COUNT_PAGES_PARKED,
	COUNT_EVICTIONS,
	COUNT_EVICTIONS_ZERO, // pages of zeros, dropped without I/O
	COUNT_CONFLICTS,
	COUNT_READ_RETRIES,
	COUNT_WRITE_ERRORS,
	COUNT_TOC_CHANGES,
	COUNT_TLB_SAMPLES,
	COUNT_TLB_CONVENTIONAL_MISSES,
	COUNT_TLB_MOSAIC_MISSES,
	SHARE_COUNTERS,
};

// Present amounts, in pages. They mean something only while the member lives.
enum share_gauge {
	GAUGE_FRAMED,		// hold a frame
	GAUGE_PARKED,		// of those and the next two, out of the program's reach
	GAUGE_LEAVING,		// lost their frame and are on their way out
	GAUGE_OVERFLOW,		// lost their frame and cannot leave
	GAUGE_SWAPPED,		// only on disk
	GAUGE_SLOTS,		// taken in this process's swap file
	GAUGE_UNMANAGED,	// the rest of the process's resident set, as last sampled
	GAUGE_COMPRESSED,	// held in the compressed tier
	GAUGE_COMPRESSED_BYTES, // the RAM that the tier takes; in bytes
	GAUGE_ANONYMOUS,	// on the file engine, in RAM and not in the page cache
	GAUGE_MAPPED,		// on the file engine, at the program's addresses; overflow aside
	GAUGE_MAPPED_ANONYMOUS, // the part of those that is not page cache
	GAUGE_UNPROTECTED,	// on userfaultfd, shared by a fork and free to be copied unseen
	SHARE_GAUGES,
};

// One process's place in the pool. Only its handler thread writes it, but for the last group.
// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): that group has its own cache lines
struct share_member {
	_Alignas(64) _Atomic uint64_t liveness; // see member.h
	_Atomic uint64_t heartbeat;
	_Atomic uint64_t gauges[SHARE_GAUGES];
	_Atomic uint64_t frames;	  // the budget that it has adjusted to
	_Atomic uint32_t levels;	  // a bit for each level where it may have frames
	_Atomic uint32_t job;		  // see account.h
	uint32_t pid_namespace;		  // the inode of the one that `pid` belongs to, or 0
	int32_t pid;			  // the program's
	int32_t companion;		  // the process that pages it, or 0 if a thread does
	_Atomic bool death_kills_program; // that process has not begun to leave, so its end ends
					  // the program
	_Atomic uint32_t engine;	    // an enum share_engine
	_Atomic uint32_t family;	    // see family.h; 0 if it has none
	_Atomic uint32_t children;	    // how many of its forked children have joined
	_Atomic uint32_t owns_shared_pages; // or once did
	char name[SHARE_NAME_BYTES];	    // any bytes; not always terminated
	char wakeup_name[8];		    // the abstract socket that wakes the handler
	_Atomic uint64_t counters[SHARE_COUNTERS];
	uint64_t counters_at_join[SHARE_COUNTERS];
	_Atomic uint64_t latency[SHARE_LATENCY_BINS]; // grows like the counters
	uint64_t latency_at_join[SHARE_LATENCY_BINS];
	_Atomic uint64_t zones[SHARE_ZONES / 64]; // parts of the pool where it ever took a frame

	_Alignas(64) _Atomic uint32_t notices_posted;
	_Atomic uint32_t notices_taken;
	_Atomic uint32_t notices_lost;
	_Atomic uint32_t asleep;
	_Atomic uint64_t stalled_at; // the heartbeat at which another gave up waiting for it
	_Atomic uint64_t
		notices[SHARE_NOTICES]; // VPNs of lost frames, or of shared pages that changed
};

// The first few of some kind of event, for the summary.
struct share_notes {
	_Atomic uint32_t count; // may exceed SHARE_NOTES
	char text[SHARE_NOTES][SHARE_NOTE_BYTES];
};

// What is kept of the whole pool, and of each job that joined it.
struct share_account {
	uint64_t began_ns;
	_Atomic uint32_t quiet;	   // its user wants warnings, but no advice
	_Atomic uint32_t attached; // some process has come by its token, so the shim was loaded
	_Atomic uint32_t engines;  // a bit for each that a member ever used
	_Atomic uint64_t peak_resident_pages, peak_overflow_pages, peak_footprint_pages;

	// For the companions of os/companion.h.
	cpu_set_t cpus;		    // that the job was started on; empty if not known
	_Atomic bool cpu_limited;   // its cgroup allows it the time of fewer than two of them
	_Atomic bool has_subreaper; // one of its programs adopts orphans, and would notice them
	_Atomic int32_t killed_by_pager; // the last program that one had to kill
	_Atomic int32_t lost_pager;	 // the last program whose companion was killed
	struct share_notes undelivered; // messages that they could not write, for the host to write
	_Atomic uint32_t undelivered_states[SHARE_NOTES]; // see say.c

	// What its processes hold outside the budget, as seen from outside them.
	_Atomic uint64_t watched_ns;
	_Atomic uint64_t outside_pages, peak_outside_pages;
	_Atomic uint64_t pinned_pages, peak_pinned_pages; // the part that the kernel cannot reclaim
	char pinned_by[SHARE_NAME_BYTES]; // the program that held the most of that at its peak
	_Atomic uint64_t peak_threads;	  // of all its processes together; 0 if never seen

	_Atomic uint64_t
		needs[SHARE_NEED_BINS]; // pages fetched, by the budget that would have kept them
};

// A job that joined a pool of mosaicd's.
struct share_job {
	_Atomic uint32_t number; // 0 if never used
	_Atomic uint32_t warned;
	_Atomic uint32_t self_watched; // by its own `mosaic run`
	int32_t root;		       // the process that joined, as the host numbers it
	_Atomic uint64_t processes_total;
	// Of members whose places others have taken since.
	_Atomic uint64_t counters[SHARE_COUNTERS], latency[SHARE_LATENCY_BINS];
	struct share_notes unmanaged, warnings;
	struct share_account account;
};

struct share_header {
	uint64_t magic; // changes with the layout
	uint64_t nonce;
	struct mosaic_pool_config pool;	    // as first made
	uint32_t min_buckets, max_buckets;  // what the budget may become
	uint32_t pid_namespace;		    // the maker's
	_Atomic uint64_t budget;	    // see budget.h
	_Atomic uint64_t cache_frames;	    // see budget.h
	_Atomic uint64_t fork_bytes;	    // see share_prepare_fork()
	_Atomic uint32_t paged_forks;	    // how often that was called
	_Atomic uint32_t narrowings;	    // how often a level came to withhold more
	_Atomic uint32_t member_slots_used; // members from here on were never taken
	_Atomic uint32_t warned;	    // a bit for each kind of warning already given
	_Atomic uint32_t jobs_total;
	_Atomic uint32_t levels; // a bit for each whose frames may take up memory
	_Atomic uint64_t processes_total;
	_Atomic uint64_t family_changes;		  // see family.h
	_Atomic uint64_t taken_slots[SHARE_MEMBERS / 64]; // a bit for each place that is not free
	struct share_settings settings;
	struct share_notes unmanaged; // programs that ran outside the pool, each with the reason
	struct share_notes warnings;
	struct share_account account;
};

// Checked copies of what the header says of the levels, which budget.h explains.
struct share_levels {
	struct mosaic_pool_config first;
	uint32_t min_buckets, max_buckets;
	char *memory;
};

// One process's handle.
struct share {
	int id;
	uint32_t job; // 0 unless it joined another's pool
	struct share_header *header;
	struct share_member *members;
	struct share_job *jobs;
	struct share_levels levels;
	uint64_t followed;	 // the frames of the budget that this process has adjusted to
	struct mosaic_pool pool; // the level that holds those
	uint32_t narrowings;	 // the header's count when it did
};

// These return 0 or a negative errno.
int share_create(struct share *share, const struct share_settings *settings);

// -EINVAL: not a token. -ENOENT: the pool is gone. -EACCES: another user's. -EPROTO: another
// release's.
int share_attach(struct share *share, const char *token);
void share_detach(struct share *share);

// The text by which another process attaches, as part of the same job.
void share_token(const struct share *share, char token[SHARE_TOKEN_BYTES]);

// How many address spaces have it attached, the caller's included.
int share_users(const struct share *share);

// The frames that the budget allows now. It may change at any moment, so ask again at each use.
uint64_t share_frames(const struct share *share);

// The most that a resize can make it.
uint64_t share_most_frames(const struct share *share);

// Enters the calling process in a place that it has just claimed, and starts its figures again.
void share_enroll(struct share *share, struct share_member *member);

// Records a member's engine, once it has one.
void share_set_engine(struct share *share, struct share_member *member, enum share_engine engine);

// "userfaultfd" or "file"; NULL for any other value.
const char *share_engine_name(enum share_engine engine);

// Members 0 to share_member_slots() - 1 may be alive.
uint32_t share_member_slots(const struct share *share);
bool share_alive(const struct share_member *member);

// The first living member after `member`, or the first of all after NULL. NULL after the last. Free
// places cost it nothing.
struct share_member *share_next(const struct share *share, const struct share_member *member);

// Gives back the frames and places of members that exited, executed or were killed. Anyone may
// call it at any time. Returns how many members it cleared.
unsigned share_reap(struct share *share);

// Reaps, and mends what a kill in the middle of joining or reaping left. It reads every place.
void share_repair_slots(struct share *share);

// A gauge summed over living members.
uint64_t share_gauge_sum(const struct share *share, enum share_gauge gauge);

// The inode of the caller's PID namespace, or 0.
uint32_t share_pid_namespace(void);

// Safe in signal handlers and after vfork. The text reads as empty until it is whole. Returns its
// index, or SHARE_NOTES if there is no room.
unsigned share_note(struct share_notes *notes, const char *text);

// Fault latency is binned four to the octave.
static inline unsigned share_latency_bin(uint64_t ns)
{
	if (ns < 4)
		return (unsigned)ns;
	unsigned octave = 63 - (unsigned)__builtin_clzll(ns);
	unsigned bin = 4 * (octave - 1) + (unsigned)(ns >> (octave - 2) & 3);
	return bin < SHARE_LATENCY_BINS ? bin : SHARE_LATENCY_BINS - 1;
}

// The least latency in a bin.
static inline uint64_t share_latency_ns(unsigned bin)
{
	return bin < 4 ? bin : (uint64_t)(4 + bin % 4) << (bin / 4 - 1);
}

#endif
