// The kernel's counts of this process's memory, which cost little to read.
#ifndef ENGINE_FILE_RSS_H
#define ENGINE_FILE_RSS_H

#include <stdatomic.h>
#include <stdint.h>

// Pages of a resident set. The kernel's count may be out by some dozens for each processor.
struct rss {
	int64_t total, anonymous;
};

// How the resident set divides. The scanner writes this, and the watchdog reads it with no lock.
struct rss_breakdown {
	_Atomic int64_t unmanaged, unmanaged_anonymous;
	_Atomic int64_t most_cached; // how many managed pages could be pages of the file's cache
	_Atomic int64_t exempt; // managed pages that stopping the program would not help to evict
	_Atomic int64_t shared, shared_anonymous; // mapped pages whose frames relatives hold
	_Atomic int64_t most_copies;		  // anonymous pages that a fork may share
};

// Returns a descriptor for rss_read, or a negative errno. Threads that shared one would wait for
// each other in the kernel.
int rss_open(int proc);
struct rss rss_read(int statm);

// Returns the part of `rss` that is managed. Growth counts as managed until a scan proves
// otherwise.
struct rss rss_managed(const struct rss_breakdown *breakdown, struct rss rss);

#endif
