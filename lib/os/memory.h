// Ways to reach this process's own pages that never wait for a userfault.
#ifndef OS_MEMORY_H
#define OS_MEMORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>

// Breaks copy-on-write: gives the process its own copy of the writable page at `page`.
void memory_unshare(uintptr_t page);

// Breaks copy-on-write for read-only pages, by writing a byte of each back through /proc. Nobody
// may make them writable meanwhile.
void memory_unshare_read_only(uintptr_t start, size_t pages);

// Copies the `count` ranges of `from`, whose pages must be present, into `to`. `tid` is any living
// thread of this address space. The copy uses process_vm_readv and so the kernel's own mapping of
// the pages: under shadow page tables that is several times cheaper than a first touch at a new
// address.
void memory_gather(int tid, char *to, const struct iovec *from, size_t count);

// Frees the pages of `ranges`, locked or not. No userfaultfd may report REMOVE events for them, or
// the call would wait. `pidfd` is this process's, which saves system calls, or -1.
void memory_discard(int pidfd, const struct iovec *ranges, size_t count);

// Returns whether every address of a range lies in some mapping.
bool memory_is_mapped(uintptr_t start, size_t bytes);

// Returns whether `page` lies in a locked mapping.
bool memory_is_locked(uintptr_t page);

// Sets bit 0 of `present[i]` if page i from `start` is in RAM. Returns 0 or a negative errno.
int memory_mincore(uintptr_t start, size_t pages, unsigned char *present);

// The NUMA policy that mbind has given a mapping. Zeroed, it is the default.
struct memory_policy {
	int mode;
	uint64_t nodes[16];
};

// Returns the policy of the mapping at `address`, or the default if the kernel will not say.
struct memory_policy memory_policy_at(uintptr_t address);

// Applies `policy` to a new mapping, unless it is the default. Returns 0 or a negative errno.
int memory_set_policy(uintptr_t start, size_t bytes, const struct memory_policy *policy);

#endif
