// The memory that all processes of one pool share: its settings, its members and its frames.
//
// A *member* is a process whose engine has joined the pool. Each has a *slot*, a struct
// share_member. The *host* is the process that made the pool and serves its socket. A *job* is a
// command with all its descendants. A *pager* is the task that runs a member's engine
// (os/companion.h).
//
// The memory never holds a program's data. It is a System V segment, removed as soon as it is made:
// so it has no file and no descriptor, is not bound by RLIMIT_FSIZE, can still be attached by its
// id after an exec, and goes away with its last user. Nothing in it is locked, and every word has
// one writer or changes by one atomic operation, so any user may be stopped or killed at any
// moment. Any member can write all of it: readers bound every index and string that they take from
// it.
//
// Ordering. A plain use of an _Atomic field is sequentially consistent, and every exception gives
// its reason. Notices, sleeping, families and levels need that much: in each, one side stores A and
// loads B while the other stores B and loads A, and one must see the other's store. A field that is
// not _Atomic is written before the atomic store or the token that tells others of it, or is a name
// that may be read torn.
//
// A change to the layout of these structs must raise LAYOUT_VERSION in share.c.
#ifndef SHARE_SHARE_H
#define SHARE_SHARE_H

#include <mosaic/pool.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

// The environment variable that passes the text of share_token() to a job's processes.
#define SHARE_TOKEN_VARIABLE "MOSAIC_POOL"

enum {
	SHARE_MEMBERS = 4096,
	SHARE_NOTICES = 512, // unread, for each member; with more, the member checks all its pages
	SHARE_ZONES = 512,   // equal parts of a pool, so that reaping a small member scans little
	SHARE_PATH_BYTES = 4096,
	SHARE_NAME_BYTES = 16, // the kernel's TASK_COMM_LEN
	SHARE_NOTE_BYTES = 256,
	SHARE_NOTES = 8,
	SHARE_TOKEN_BYTES = 64,
	SHARE_LATENCY_BINS = 128, // see share_latency_bin()
	SHARE_NEED_BINS = 1280,	  // see account_need_frames()
	SHARE_JOBS = 256,	  // that have joined and have figures of their own, at one time
	SHARE_LIMITS = 12,	  // that one pool can be under
	SHARE_CAUSE_BYTES = 512,
	SHARE_DEMANDS = 64, // threads that ask for shared memory at one time
};

// What a page's timestamp means.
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

// Where a memory limit comes from. Slurm's are last.
enum share_limit_source {
	SHARE_LIMIT_NONE, // there is only the machine's RAM
	SHARE_LIMIT_CGROUP_MAX,
	SHARE_LIMIT_CGROUP_HIGH,
	SHARE_LIMIT_CGROUP_V1,
	SHARE_LIMIT_SLURM_JOB,
	SHARE_LIMIT_SLURM_STEP,
	SHARE_LIMIT_SOURCES,
};

// Fixed when the pool is made. Paths are absolute.
struct share_settings {
	uint64_t budget_bytes;	 // the first budget; share_frames() returns the present one
	bool budget_automatic;	 // the host makes the budget follow the memory limit
	uint64_t swap_max_bytes; // 0 for no limit
	enum mosaic_hash hash;
	enum share_stamps stamps;
	enum share_engine engine;	 // NONE lets each process take the best that it can
	enum share_engine likely_engine; // the engine that the host would have got
	enum share_compress compress;
	bool ignores_inline_calls; // the file engine pages despite madvise or mremap in assembly
	bool tlb;		   // estimate TLB misses
	bool check;		   // verify the pager's invariants as it runs; slow
	char swap_dir[SHARE_PATH_BYTES];
	char toc_log[SHARE_PATH_BYTES]; // empty for none; the host has written the log's header
};

// Counts that only grow. A slot keeps them from one member to the next, so their sum over all slots
// is the pool's total. Nothing has to be added up when a process dies, so no kill can interrupt
// that.
enum share_counter {
	COUNT_FAULTS,
	COUNT_FAULTS_ZERO,   // first touches
	COUNT_FAULTS_PARKED, // served without I/O
	COUNT_FAULTS_SWAP,   // waited for a read
	COUNT_STALL_NS,	     // time that threads waited for pages
	COUNT_PAGES_FETCHED, // from the compressed tier or the disk
	COUNT_PAGES_READ,
	COUNT_PAGES_WRITTEN,
	COUNT_DISK_READ_BYTES,	  // read for paging, by the pager or by the kernel
	COUNT_DISK_WRITTEN_BYTES, // written for paging, the kernel's flushes included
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

// Present numbers of pages. They are valid only while the member lives.
enum share_gauge {
	GAUGE_FRAMED,		// hold a frame
	GAUGE_PARKED,		// are framed, leaving or overflow, and out of the program's reach
	GAUGE_LEAVING,		// lost their frame and are on their way out
	GAUGE_OVERFLOW,		// lost their frame and cannot leave
	GAUGE_SWAPPED,		// are only on disk
	GAUGE_SLOTS,		// of space taken in this process's swap file
	GAUGE_UNMANAGED,	// the rest of the process's resident set, as last sampled
	GAUGE_COMPRESSED,	// are in the compressed tier
	GAUGE_COMPRESSED_BYTES, // the RAM that the tier takes; in bytes
	GAUGE_ANONYMOUS,	// file engine: in RAM and not in the page cache
	GAUGE_MAPPED,		// file engine: at the program's addresses, without overflow
	GAUGE_MAPPED_ANONYMOUS, // file engine: the part of GAUGE_MAPPED that is not page cache
	GAUGE_UNPROTECTED,	// userfaultfd: shared by a fork, and a write would copy them unseen
	SHARE_GAUGES,
};

// A member's slot. Only the member's pager writes it, except for the fields from `notices_posted`
// on. NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): those have their own cache lines
struct share_member {
	_Alignas(64) _Atomic uint64_t liveness; // see liveness.h
	_Atomic uint64_t heartbeat;		// rises whenever the pager publishes its gauges
	_Atomic uint64_t gauges[SHARE_GAUGES];
	_Atomic uint64_t frames; // the budget that the member has adjusted to
	_Atomic uint32_t levels; // a bit for each level where it may have frames; see budget.h
	_Atomic uint32_t job;	 // see account.h
	_Atomic uint32_t pid_namespace;	    // the inode of the namespace of `pid`, or 0
	_Atomic int32_t pid;		    // the program's
	_Atomic int32_t companion;	    // the pager's PID, or 0 if the pager is a thread
	_Atomic bool death_kills_program;   // the pager is a process, and has not begun to exit
	_Atomic uint32_t engine;	    // an enum share_engine
	_Atomic uint32_t family;	    // see family.h; 0 for none
	_Atomic uint32_t children;	    // forked children that have joined; each adds itself
	_Atomic uint32_t owns_shared_pages; // set by family_become_owner(); stays set
	char name[SHARE_NAME_BYTES];	    // any bytes; not always terminated
	_Atomic uint64_t wakeup_name; // the bytes of the name of the socket that wakes the pager
	_Atomic uint64_t counters[SHARE_COUNTERS];
	_Atomic uint64_t counters_at_join[SHARE_COUNTERS]; // what earlier members counted
	_Atomic uint64_t latency[SHARE_LATENCY_BINS]; // faults by latency; grows like the counters
	_Atomic uint64_t latency_at_join[SHARE_LATENCY_BINS];
	_Atomic uint64_t
		zones[SHARE_ZONES / 64]; // a bit for each where the member ever took a frame

	_Alignas(64) _Atomic uint32_t notices_posted; // see member.h
	_Atomic uint32_t notices_taken; // how many of those the member has acknowledged
	_Atomic uint32_t notices_lost;	// nonzero: the member must check every page
	_Atomic uint32_t asleep;	// the pager waits on its wakeup socket
	_Atomic uint64_t stalled_at;	// the heartbeat at which another member gave up waiting
	_Atomic uint64_t notices[SHARE_NOTICES]; // each a VPN plus 1, or 0
};

// The texts of the first few events of some kind. See share_note().
struct share_notes {
	_Atomic uint32_t count; // may exceed SHARE_NOTES
	char text[SHARE_NOTES][SHARE_NOTE_BYTES];
};

// A part of a language runtime that caps its own memory. docs/recipes.md describes each.
enum share_runtime {
	SHARE_RUNTIME_JAVA,
	SHARE_RUNTIME_JAVA_DIRECT,
	SHARE_RUNTIME_NODE,
	SHARE_RUNTIME_NODE_WORKER,
	SHARE_RUNTIME_DOTNET,
	SHARE_RUNTIME_DUCKDB,
	SHARE_RUNTIMES,
};

// Why a runtime's ceiling is what it is.
enum share_ceiling_cause {
	SHARE_CEILING_NONE,   // the job has no such runtime
	SHARE_CEILING_RAISED, // Mosaic has raised it
	SHARE_CEILING_USER,   // the user has set it
	SHARE_CEILING_KEPT,   // the user has given --runtime-limits keep
	SHARE_CEILING_FIXED,  // Mosaic has no harmless way to raise it
};

// The most memory that a runtime allows itself. It is only ever printed, so a copy that two
// processes wrote at once does no harm.
struct share_ceiling {
	uint64_t bytes; // 0 if not known
	enum share_ceiling_cause cause;
	uint32_t exhausted; // the runtime has failed at it
	char setting[64];   // the user's setting, or what keeps the ceiling fixed; may be empty
};

// The figures and flags that the whole pool has, and that each job which joined it has too.
struct share_account {
	uint64_t began_ns;
	_Atomic uint32_t quiet;	   // the user wants warnings, but no advice
	_Atomic uint32_t attached; // some process has attached by token, so the shim was loaded
	_Atomic uint32_t engines;  // a bit for each enum share_engine that a member ever used
	_Atomic uint64_t peak_resident_pages;
	_Atomic uint64_t peak_overflow_pages;
	_Atomic uint64_t peak_footprint_pages;

	// For and from the pagers.
	cpu_set_t cpus;		    // the job's affinity at its start; empty if not known
	_Atomic bool cpu_limited;   // the job's cpu.max is less than two processors
	_Atomic bool has_subreaper; // a program of the job would adopt a pager that is a process
	_Atomic int32_t killed_by_pager; // the last PID that a pager had to end with SIGKILL
	_Atomic int32_t lost_pager;	 // the last PID whose pager was killed; the host clears it
	struct share_notes undelivered;	 // messages that a pager could not write; see message.h
	_Atomic uint32_t undelivered_states[SHARE_NOTES]; // who writes each; see message.c

	// RAM that the processes use outside the budget, as the host measures it from /proc.
	_Atomic uint64_t watched_ns; // when it last did so, or 0
	_Atomic uint64_t outside_pages;
	_Atomic uint64_t peak_outside_pages;
	_Atomic uint64_t pinned_pages; // the part of `outside_pages` that the kernel cannot reclaim
	_Atomic uint64_t peak_pinned_pages;
	char pinned_cause[SHARE_CAUSE_BYTES]; // of that peak, in words; see host/cause.h
	_Atomic uint64_t peak_total_pages;    // of `pinned_pages` and unreclaimable managed memory
	_Atomic uint64_t peak_threads;	      // of all the processes together; 0 if never measured

	// The lowest memory limit as the host last read it, and what following it has meant.
	_Atomic uint64_t limit_bytes;
	_Atomic uint64_t short_budget_bytes;   // the lowest that was below the footprint; or 0
	_Atomic uint32_t limit_source;	       // an enum share_limit_source
	_Atomic uint64_t limit_overhead_bytes; // see share_limit_for(); 0 if not known

	// For and from the shim.
	_Atomic bool keeps_runtime_limits; // the user has given --runtime-limits keep
	struct share_ceiling ceilings[SHARE_RUNTIMES];

	// Pages fetched, binned by the budget that would have kept them in RAM.
	_Atomic uint64_t needs[SHARE_NEED_BINS];
};

// The row of a job that joined a running pool, as with `mosaic run --join`. See account.h.
struct share_job {
	_Atomic uint32_t number; // 0 if the row was never used
	_Atomic uint32_t warned; // a bit for each kind of warning already given
	_Atomic uint32_t
		self_watched; // the job's own `mosaic run` measures it, so the host does not
	int32_t root;	      // the process that joined, in the host's PID namespace
	_Atomic uint64_t processes_total;
	_Atomic uint64_t counters[SHARE_COUNTERS];    // of members whose slots have been used again
	_Atomic uint64_t latency[SHARE_LATENCY_BINS]; // of the same members
	struct share_notes unmanaged;
	struct share_notes warnings;
	struct share_account account;
};

// What a pool's host tells other hosts under the same memory limit. See host/peers.h.
struct share_run {
	struct share_run_limit {
		_Atomic uint64_t id; // 0 for a limit that is not divided, and in unused entries
		_Atomic uint64_t total_bytes; // for all the pools under it; 0 until it is known
	} limits[SHARE_LIMITS];
	_Atomic uint64_t stepped_ns; // when the host last worked out its budget; 0 once it has left
	_Atomic uint32_t arrivals;   // each new run under one of the limits adds itself
	_Atomic int32_t outer_segment; // of the pool in whose job the host was started, or -1
};

// The host's last reading of the memory limits. See host/room.h.
struct share_room {
	_Atomic uint64_t limit_bytes;
	_Atomic uint64_t bytes;	     // that the limits leave for the pool, its present use included
	_Atomic uint64_t pool_bytes; // that use
	_Atomic uint64_t read_ns;    // when the reading began; written last
};

// Memory outside the budget that a thread is about to take. See host/room.h.
struct share_demand {
	_Atomic uint64_t bytes;
	_Atomic uint64_t until_ns; // After this time the record is free.
	_Atomic int32_t tid;
};

// The start of the segment. The member slots, the job rows and the levels follow.
struct share_header {
	uint64_t magic;			    // changes with the layout
	uint64_t nonce;			    // tells this pool from a later segment with the same id
	struct mosaic_pool_config pool;	    // as first made
	uint32_t min_buckets;		    // the smallest that the budget may become
	uint32_t max_buckets;		    // the largest
	uint32_t pid_namespace;		    // the inode of the host's
	_Atomic uint64_t budget;	    // see budget_word()
	_Atomic uint64_t cache_frames;	    // see share_cache_frames()
	_Atomic uint64_t fork_bytes;	    // the budget that share_prepare_fork() falls to
	_Atomic uint32_t paged_forks;	    // how often share_prepare_fork() was called
	_Atomic uint32_t narrowings;	    // how often a level came to withhold more frames
	_Atomic uint32_t member_slots_used; // slots from this index on were never taken
	_Atomic uint32_t warned;	    // a bit for each kind of warning already given
	_Atomic uint32_t jobs_total;
	_Atomic uint32_t levels; // a bit for each level whose records may take up memory
	_Atomic uint64_t processes_total;
	_Atomic uint64_t family_changes;		  // see family_note_change()
	_Atomic uint64_t taken_slots[SHARE_MEMBERS / 64]; // a bit for each slot that is not free
	struct share_run run;
	struct share_room room;
	struct share_demand demands[SHARE_DEMANDS];
	struct share_settings settings;
	struct share_notes unmanaged; // programs that ran outside the pool, each with the reason
	struct share_notes warnings;
	struct share_account account;
};

// A process's checked copy of what the header says of the levels, which budget.h explains.
struct share_levels {
	struct mosaic_pool_config first; // the pool as first made
	uint32_t min_buckets;
	uint32_t max_buckets;
	char *memory; // where the smallest level starts
};

// One process's handle on the segment.
struct share {
	int id;	      // of the segment
	uint32_t job; // the number of this process's job, if that joined a running pool; else 0
	struct share_header *header;
	struct share_member *members; // SHARE_MEMBERS slots
	struct share_job *jobs;	      // SHARE_JOBS rows
	struct share_levels levels;
	uint64_t followed;	 // the budget, in frames, that this process has adjusted to
	struct mosaic_pool pool; // the level for that budget
	uint32_t narrowings;	 // the header's count when this process last adjusted
};

// Makes a segment with an empty pool, and attaches `share` to it. Returns 0 or a negative errno.
int share_create(struct share *share, const struct share_settings *settings);

// Attaches `share` to the pool that `token` names. Returns 0 or a negative errno. -EINVAL: not a
// token. -ENOENT: the pool is gone. -EACCES: it is another user's. -EPROTO: it is of another
// release.
int share_attach(struct share *share, const char *token);

// Attaches `share` to the segment `id`, whose size is `bytes`, for directory_attach(). Returns 0 or
// a negative errno.
int share_attach_segment(struct share *share, int id, size_t bytes);

void share_detach(struct share *share);

// Returns the settings with which the pool was made.
static inline const struct share_settings *share_settings(const struct share *share)
{
	return &share->header->settings;
}

// Writes the text by which another process attaches, as part of the same job.
void share_token(const struct share *share, char token[SHARE_TOKEN_BYTES]);

// Returns how many address spaces have the segment attached, the caller's included, or a negative
// errno.
int share_users(const struct share *share);

// Returns the frames that the budget allows now. That may change at any moment, so ask at each use.
uint64_t share_frames(const struct share *share);

// Returns the most frames that a resize can allow.
uint64_t share_most_frames(const struct share *share);

// Prepares `member`, a slot that the caller has just claimed: resets its figures, gives it the
// handle's job, and brings `share->pool` up to the present budget.
void share_enroll(struct share *share, struct share_member *member);

// Records which engine `member` runs, in its slot and in the accounts.
void share_set_engine(struct share *share, struct share_member *member, enum share_engine engine);

// Returns "userfaultfd" or "file", or NULL for any other value.
const char *share_engine_name(enum share_engine engine);

// Returns how many slots were ever taken. Those are the first of `share->members`.
uint32_t share_member_slots(const struct share *share);

// Returns whether the slot `member` is taken by a pager that still lives.
bool share_alive(const struct share_member *member);

// Returns the first living member after `member`, or the first of all if that is NULL. Returns NULL
// after the last. Free slots add almost nothing to the cost.
struct share_member *share_next(const struct share *share, const struct share_member *member);

// Frees the frames and slots of members that have exited, called exec or been killed. Any process
// may call this at any time. Returns how many slots it freed.
unsigned share_reap(struct share *share);

// Corrects `taken_slots` after a kill in the middle of joining or reaping, and then reaps. It reads
// every slot that was ever taken, so the host calls it and pagers do not.
void share_repair_slots(struct share *share);

// Returns the sum of `gauge` over living members.
uint64_t share_gauge_sum(const struct share *share, enum share_gauge gauge);

// Returns the inode of the caller's PID namespace, or 0 if unknown.
uint32_t share_pid_namespace(void);

// Appends `text` to `notes`, cut to fit. A reader sees an empty string until the text is whole.
// Returns its index, or SHARE_NOTES if it was only counted. Safe in signal handlers and after
// vfork.
unsigned share_note(struct share_notes *notes, const char *text);

// Returns the bin of a fault's latency. There are four bins to each power of two.
static inline unsigned share_latency_bin(uint64_t ns)
{
	if (ns < 4)
		return (unsigned)ns;
	unsigned octave = 63 - (unsigned)__builtin_clzll(ns);
	unsigned bin = 4 * (octave - 1) + (unsigned)(ns >> (octave - 2) & 3);
	return bin < SHARE_LATENCY_BINS ? bin : SHARE_LATENCY_BINS - 1;
}

// Returns the least latency that falls in `bin`.
static inline uint64_t share_latency_ns(unsigned bin)
{
	return bin < 4 ? bin : (uint64_t)(4 + bin % 4) << (bin / 4 - 1);
}

#endif
