// Runtimes that cap their own heap by the memory limit, and so fail before anything is paged.
//
// The cap is the runtime's *ceiling*. Mosaic raises it from inside the process, through the
// runtime's interface for embedders. An environment variable would be inherited by children, seen
// by the program and, in Java, announced on standard error. docs/recipes.md has the rules.
//
// Each runtime has a file here. This header has what those files share.
#ifndef SHIM_RUNTIME_RUNTIME_H
#define SHIM_RUNTIME_RUNTIME_H

#include "share/share.h"

#include <link.h>

#define MIB (UINT64_C(1) << 20)

// Each of these hooks `object` if it holds that runtime. See runtime_note_object().
void jvm_note_object(const struct dl_phdr_info *object);
void node_note_object(const struct dl_phdr_info *object);
void dotnet_note_object(const struct dl_phdr_info *object);
void duckdb_note_object(const struct dl_phdr_info *object);

// An exported function that starts a runtime, and whose callers get a wrapper.
struct runtime_entry {
	const char *name;
	void *wrapper;
	void *_Atomic original; // in the last object loaded that defines it, or NULL
};

extern struct runtime_entry jvm_entry, dotnet_entry;

// What a runtime's ceiling may be raised to.
struct runtime_room {
	uint64_t visible_bytes; // the cgroup's limit or else the machine's RAM, as runtimes see it
	bool in_cgroup;		// `visible_bytes` is a cgroup's limit
	uint64_t ram_bytes;	// a budget that the user has fixed, or else the job's limit
	uint64_t ceiling_bytes; // the most that a heap should hold; whole MiB
	bool keep;		// the user has given --runtime-limits keep
};

// Fills `room`. Returns false if the process is in no pool, and must be left as it is.
bool runtime_find_room(struct runtime_room *room);

// Returns whether RLIMIT_AS is set, under which reserving a larger heap could fail.
bool runtime_address_space_is_limited(void);

// Sets the `cause` of `ceiling`, and its setting to the first `length` bytes of `setting`.
void runtime_blame(struct share_ceiling *ceiling, enum share_ceiling_cause cause,
		   const char *setting, size_t length);

// Remembers `ceiling` as this process's for the runtime `kind`, and looks for that runtime's error
// in the process's output from now on. A ceiling of known size is also put in the job's account.
void runtime_record(enum share_runtime kind, const struct share_ceiling *ceiling);

// Tells the job's account that the runtime `kind` has failed at the ceiling that was recorded.
void runtime_report_exhausted(enum share_runtime kind);

#endif
