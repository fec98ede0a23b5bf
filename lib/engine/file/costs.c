#include "engine/file/costs.h"

#include <sys/resource.h>

enum { SECTOR_BYTES = 512 };

// A timed read may be far too slow, if the scanner had to wait for a processor. So the first
// estimate has a limit, and each later one rises by at most a quarter and a step.
static const uint64_t longest_first_read_ns = MILLISECONDS, read_step_ns = 50 * MICROSECONDS;

// Returns how far `total` has risen above `*counted`, and sets that to `total`.
static uint64_t take_growth(uint64_t *counted, uint64_t total)
{
	uint64_t growth = total - smaller(total, *counted);
	*counted = total;
	return growth;
}

// Returns what a counter has gained since this process joined the pool.
static uint64_t own_count(const struct membership *member, enum share_counter counter)
{
	const struct share_member *self = member->self;
	return self->counters[counter] - self->counters_at_join[counter];
}

// The kernel does not say how long a fault took, so the scanner times a read of one evicted page.
static void time_a_read(struct costs *costs, struct file_memory *memory)
{
	struct span page = {memory->last_evicted, memory->last_evicted + 1};
	struct extent extent = extents_at(&memory->extents, page);
	if (extent.file == NO_FILE || page_state(&memory->space, page.first) != PAGE_SWAPPED ||
	    ranges_find(&memory->dirty, page.first))
		return;
	uint64_t ns = backing_time_read(&memory->backing, extent.file, extent.offset);
	costs->read_ns = costs->read_ns
				 ? smaller(ns, costs->read_ns + costs->read_ns / 4 + read_step_ns)
				 : smaller(ns, longest_first_read_ns);
}

// A major fault may be in one of the program's own files. So faults count only as far as scans have
// found pages that came back, which may be one call later. Even a parked page may have needed a
// read, since the kernel reclaims those under a cgroup's limit.
void costs_count(struct costs *costs, struct file_memory *memory, struct cost_sources now)
{
	struct membership *member = memory->member;
	uint64_t new_faults = take_growth(&costs->counted.major_faults, now.major_faults);
	uint64_t faults = new_faults + costs->unmatched_faults;
	uint64_t pages_back =
		own_count(member, COUNT_PAGES_READ) + own_count(member, COUNT_FAULTS_PARKED);
	uint64_t reads = smaller(faults, take_growth(&costs->pages_back, pages_back));
	costs->unmatched_faults = smaller(faults - reads, new_faults);
	if (reads)
		time_a_read(costs, memory);
	member_count(member, COUNT_STALL_NS,
		     reads * costs->read_ns +
			     take_growth(&costs->counted.stopped_ns, now.stopped_ns));

	struct rusage own = {0};
	os_syscall(SYS_getrusage, RUSAGE_THREAD, &own);
	uint64_t own_bytes =
		take_growth(&costs->own_read_bytes, (uint64_t)own.ru_inblock * SECTOR_BYTES);
	member_count(member, COUNT_DISK_READ_BYTES,
		     reads * PAGE + (memory->extents.count ? own_bytes : 0));
}
