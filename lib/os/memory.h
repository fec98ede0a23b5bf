// Ways to reach this process's own pages that never wait for a userfault.
#ifndef OS_MEMORY_H
#define OS_MEMORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>

// Gives the process its own copy of a writable page that a fork shared. It changes no byte.
void memory_unshare(uintptr_t page);

// The same for read-only pages, which nobody may make writable meanwhile.
void memory_unshare_read_only(uintptr_t start, size_t pages);

// Copies present pages into one buffer through the kernel's own mapping of them. That is several
// times cheaper, under a hypervisor with shadow page tables, than a first touch at a new address.
void memory_gather(int tid, char *to, const struct iovec *from, size_t count);

// Frees the pages of ranges that report no REMOVE events. `pidfd` is this process's, or -1.
void memory_discard(int pidfd, const struct iovec *ranges, size_t count);

// Whether every page of a range is mapped.
bool memory_is_mapped(uintptr_t start, size_t bytes);

// Whether a page lies in a locked mapping.
bool memory_is_locked(uintptr_t page);

// Sets bit 0 of one byte for each page that is in RAM. Returns 0 or a negative errno.
int memory_mincore(uintptr_t start, size_t pages, unsigned char *present);

// The NUMA policy that mbind has given a mapping. Zeroed, it is the default.
struct memory_policy {
	int mode;
	uint64_t nodes[16];
};
struct memory_policy memory_policy_at(uintptr_t address);

// Gives a new mapping that policy, unless it is the default. Returns 0 or a negative errno.
int memory_set_policy(uintptr_t start, size_t bytes, const struct memory_policy *policy);

#endif
