// The kernel's counts of this process's resident set, which cost little to read.
#ifndef ENGINE_FILE_RSS_H
#define ENGINE_FILE_RSS_H

#include <stdatomic.h>
#include <stdint.h>

// Pages of a resident set. The kernel's count may be out by some dozens for each processor.
struct rss {
	int64_t total;
	int64_t anonymous; // among `total`
};

// What the scanner knows of the resident set, in pages. The watchdog reads it with no lock.
struct rss_breakdown {
	_Atomic int64_t unmanaged;
	_Atomic int64_t unmanaged_anonymous; // among `unmanaged`
	_Atomic int64_t most_cached; // the most managed pages that could be of the file's cache
	_Atomic int64_t exempt;	     // overflow, which stopping the program would not help to evict
	_Atomic int64_t shared;	     // mapped pages whose frames relatives hold
	_Atomic int64_t shared_anonymous; // among `shared`
	_Atomic int64_t most_copies;	  // anonymous pages that a fork may share, and a write copy
};

// Opens statm under `proc`, a descriptor of /proc. Returns a descriptor or a negative errno. Each
// thread opens its own, since threads that shared one would wait for each other in the kernel.
int rss_open(int proc);

// Returns the present resident set, or zeros on failure. `statm` is from rss_open.
struct rss rss_read(int statm);

// Returns the part of `rss` that is managed. Growth counts as managed until a scan proves
// otherwise.
struct rss rss_managed(const struct rss_breakdown *breakdown, struct rss rss);

#endif
