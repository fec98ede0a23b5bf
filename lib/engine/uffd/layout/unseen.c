#include "engine/uffd/layout/unseen.h"

#include "engine/common/process.h"
#include "os/companion.h"
#include "os/maps.h"
#include "os/proc.h"
#include "os/sys.h"

#include <sys/mman.h>
#include <time.h>

enum {
	// A search reads all of /proc/self/maps, so it waits for 1 MiB of growth.
	SEARCH_GROWTH_PAGES = 256,
	// A mapping under 1 MiB is left alone: paging it would save little.
	MIN_MAPPING_PAGES = 256,
	// An inaccessible mapping of up to 1 MiB is taken for the guard of a stack above it.
	MAX_STACK_GUARD_PAGES = 256,
	// What is left unmanaged around data that must not fault, and whose exact size is unknown.
	MARGIN_PAGES = 64,
	// After a search in vain the next waits this many times as long as that one took, so that
	// such searches use at most a tenth of a processor.
	REST_PER_SEARCH = 10,
};

// The interval between checks starts at the minimum after each find, and doubles up to a limit. The
// limit is lower in a process that is known to make unseen mappings. It bounds how long such memory
// can grow outside the budget, and docs/limits.md quotes it.
static const uint64_t min_interval_ns = MILLISECONDS;
static const uint64_t max_interval_if_expected_ns = 8 * MILLISECONDS;
static const uint64_t max_interval_ns = 250 * MILLISECONDS;

// Most children execute another program at once, and need no check.
static const uint64_t first_check_in_child_ns = 10 * MILLISECONDS;

// A mapping within 4 TiB of this library is taken to be where the kernel chose to put it.
static const uintptr_t near_libraries_bytes = (uintptr_t)1 << 42;

// The linker's names for the ends of the object that holds this code.
extern char own_start[] __asm__("__ehdr_start") __attribute__((visibility("hidden")));
extern char own_end[] __asm__("_end") __attribute__((visibility("hidden")));

// NOLINTNEXTLINE(bugprone-reserved-identifier): near the top of the main stack
extern void *__libc_stack_end;

// One search of the process's mappings.
struct search {
	struct uffd_context *context;
	const struct ranges *managed;
	struct layout *layout;
	struct span excluded[2]; // this library, and the main thread's descriptor and local storage
	struct mapping previous; // the mapping that was visited last
	bool in_detail;		 // the mappings come with their flags, from smaps
	bool needs_detail;	 // a mapping was passed over for lack of those
	bool found;		 // a mapping was taken over
};

static struct span around(uintptr_t address)
{
	return (struct span){larger(vpn_of(address), MARGIN_PAGES) - MARGIN_PAGES,
			     vpn_of(address) + MARGIN_PAGES};
}

// Returns `span` or, if `excluded` overlaps it, the larger of its parts on either side.
static struct span trim(struct span span, struct span excluded)
{
	if (span_empty(span_overlap(span, excluded)))
		return span;
	struct span below = {span.first, larger(excluded.first, span.first)},
		    above = {smaller(excluded.end, span.end), span.end};
	return span_bytes(below) > span_bytes(above) ? below : above;
}

// Returns the part of `mapping` that may be managed, which may be empty. Stacks and the start of a
// library's data are left out: the kernel, and glibc in a forked child, use them where no fault can
// be served.
static struct span candidate(const struct search *search, const struct mapping *mapping)
{
	const struct mapping *previous = &search->previous;
	struct span span = span_of(mapping->start, mapping->end - mapping->start);
	bool adjoins = previous->end == mapping->start;
	if (mapping->inode || mapping->shared || mapping->protection != (PROT_READ | PROT_WRITE) ||
	    os_is_own(mapping->start) || span_has(span, vpn_of((uintptr_t)__libc_stack_end)) ||
	    (adjoins && !previous->protection &&
	     previous->end - previous->start <= MAX_STACK_GUARD_PAGES * PAGE))
		return (struct span){0};
	if (adjoins && previous->inode)
		span.first = smaller(span.first + MARGIN_PAGES, span.end);
	for (size_t i = 0; i < sizeof search->excluded / sizeof *search->excluded; i++)
		span = trim(span, search->excluded[i]);
	return span;
}

// A stack may have no guard to show what it is, and the flags that would show it are slow to read.
// But the kernel chooses a stack's address, among the libraries, whereas a runtime such as Go's
// chooses its own addresses.
static bool may_be_stack(struct span span)
{
	const uint64_t near_pages = vpn_of(near_libraries_bytes);
	mosaic_vpn library = vpn_of((uintptr_t)own_start);
	return larger(span.first, library) - smaller(span.first, library) < near_pages;
}

// Takes over `mapping` if that is safe. Returns false to end the search.
static bool visit(const struct mapping *mapping, void *argument)
{
	struct search *search = argument;
	struct layout *layout = search->layout;
	struct uffd_context *context = search->context;
	struct span span = candidate(search, mapping);
	search->previous = *mapping;
	for (struct span foreign;
	     foreign = ranges_first_in(&layout->foreign, span).span, !span_empty(foreign);)
		span = trim(span, foreign);
	if (span.end - span.first < MIN_MAPPING_PAGES || mapping->no_huge_pages ||
	    !span_empty(ranges_first_in(search->managed, span).span) ||
	    context_is_registered(context, span) || !context->quiescent)
		return context->quiescent;
	if (search->in_detail || !may_be_stack(span))
		search->found |= !layout_try_manage(layout, span, 0, true);
	else
		search->needs_detail = true;
	return context->quiescent;
}

// Returns whether it took over any mapping.
static bool search_maps(const struct unseen *unseen)
{
	// The head of the main thread's robust list is in its descriptor, above its local storage.
	uintptr_t descriptor = 0;
	os_syscall(SYS_get_robust_list, companion_program(), &descriptor, &(size_t){0});
	struct search search = {
		.context = unseen->context,
		.managed = &unseen->space->ranges,
		.layout = unseen->layout,
		.excluded = {span_of((uintptr_t)own_start, (size_t)(own_end - own_start)),
			     around(descriptor)},
	};
	maps_each(visit, &search);
	if ((search.in_detail = search.needs_detail))
		maps_each_in_detail(visit, &search);
	return search.found;
}

// Returns how many anonymous pages the process has in RAM that are not managed.
static uint64_t pages_outside(const struct unseen *unseen)
{
	const struct space *space = unseen->space;
	uint64_t all = proc_anonymous_pages(),
		 managed = space->in_state[PAGE_MAPPED] + unseen->staging->taken_count;
	return all > managed ? all - managed : 0;
}

bool unseen_step(struct unseen *unseen, struct loop_time *loop_time)
{
	if (!loop_time_reached(loop_time, unseen->check_at))
		return false;
	uint64_t outside = pages_outside(unseen), cost = 0;
	bool found = false;
	// The lock keeps the search from finding a mapping that the shim has made and not yet
	// reported.
	if (outside >= unseen->known_pages + SEARCH_GROWTH_PAGES && mapping_try_lock()) {
		uint64_t began = os_clock_ns(CLOCK_THREAD_CPUTIME_ID);
		found = search_maps(unseen);
		mapping_unlock();
		cost = found ? 0 : os_clock_ns(CLOCK_THREAD_CPUTIME_ID) - began;
		if (unseen->context->quiescent && !found)
			unseen->known_pages = outside;
	}
	unseen->known_pages = smaller(unseen->known_pages, outside);
	if (found)
		this_process.uses_raw_mmap = true;
	uint64_t longest =
		this_process.uses_raw_mmap ? max_interval_if_expected_ns : max_interval_ns;
	unseen->interval_ns =
		found ? min_interval_ns
		      : smaller(larger(2 * unseen->interval_ns, min_interval_ns), longest);
	unseen->check_at = loop_time->now + larger(unseen->interval_ns, REST_PER_SEARCH * cost);
	loop_time_wake_by(loop_time, unseen->check_at);
	return found;
}

void unseen_after_fork(struct unseen *unseen, uint64_t now)
{
	unseen->check_at = now + first_check_in_child_ns;
}
