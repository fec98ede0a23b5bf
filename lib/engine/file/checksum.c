#include "engine/file/checksum.h"

#include "engine/file/pagemap.h"
#include "os/sys.h"

#include <sys/uio.h>

// Several pages share the cost of one system call. Their copy is on the scanner's stack.
enum { PAGES_PER_READ = 8 };

typedef uint64_t lanes __attribute__((vector_size(16)));
enum { LANES_PER_PAGE = PAGE / sizeof(lanes) };

// Fletcher's sum, which also changes if words are only reordered. The result is never 0, which
// stands for no sum.
static uint32_t sum_page(const lanes *words)
{
	const uint64_t odd = 0x9e3779b97f4a7c15;
	lanes sum = {0}, sum_of_sums = {0};
#pragma GCC unroll 8
	for (size_t i = 0; i < LANES_PER_PAGE; i++) {
		sum += words[i];
		sum_of_sums += sum;
	}
	uint64_t all = ((sum[0] * odd + sum[1]) * odd + sum_of_sums[0]) * odd + sum_of_sums[1];
	return (uint32_t)((all ^ all >> 32) * odd >> 32) ?: 1;
}

// process_vm_readv makes the copy, since inline assembly may unmap a page at any time. That call
// would give this process its own copy of a page that a fork shares, so such pages are left out.
void checksum_pages(void *pagemap, struct span leaf, uint64_t wanted,
		    uint32_t sums[MOSAIC_LEAF_PAGES])
{
	lanes copy[PAGES_PER_READ][LANES_PER_PAGE];
	uint8_t reads[MOSAIC_LEAF_PAGES];
	if (pagemap_read_exclusive(((const struct pagemap *)pagemap)->fd, leaf.first,
				   MOSAIC_LEAF_PAGES, reads))
		return;
	for (int i = 0; i < MOSAIC_LEAF_PAGES; i++)
		reads[i] &= wanted >> i;
	long self = os_syscall(SYS_gettid);
	FOR_EACH_RUN(run, reads, leaf, true) {
		for (mosaic_vpn at = run.first; at < run.end; at += PAGES_PER_READ) {
			size_t bytes = smaller(run.end - at, PAGES_PER_READ) * PAGE;
			struct iovec to = {copy, bytes}, from = {(void *)address_of(at), bytes};
			long got = os_syscall(SYS_process_vm_readv, self, &to, 1, &from, 1, 0);
			for (long i = 0; i < got / (long)PAGE; i++)
				sums[at - leaf.first + i] = sum_page(copy[i]);
		}
	}
}
