#include "engine/uffd/layout/unseen.h"

#include "engine/common/process.h"
#include "os/companion.h"
#include "os/maps.h"
#include "os/proc.h"
#include "os/sys.h"

#include <sys/mman.h>
#include <time.h>

enum {
	GROWTH_PAGES = 256,
	MIN_PAGES = 256,
	MAX_GUARD_PAGES = 256,
	MARGIN_PAGES = 64,
	TIME_PER_SEARCH = 10,
};

static const uint64_t min_pause_ns = MILLISECONDS;
static const uint64_t expectant_pause_ns = 8 * MILLISECONDS, max_pause_ns = 250 * MILLISECONDS;

// The linker's names for the ends of the object that holds this code.
extern char own_start[] __asm__("__ehdr_start") __attribute__((visibility("hidden")));
extern char own_end[] __asm__("_end") __attribute__((visibility("hidden")));

// NOLINTNEXTLINE(bugprone-reserved-identifier): near the top of the main stack
extern void *__libc_stack_end;

struct search {
	struct layout *layout;
	struct span excluded[2];
	struct mapping previous;
	bool in_detail, needs_detail, found;
};

static struct span around(uintptr_t address)
{
	return (struct span){larger(vpn_of(address), MARGIN_PAGES) - MARGIN_PAGES,
			     vpn_of(address) + MARGIN_PAGES};
}

// Keeps the larger side of whatever is barred.
static struct span trim(struct span span, struct span excluded)
{
	if (span_empty(span_overlap(span, excluded)))
		return span;
	struct span below = {span.first, larger(excluded.first, span.first)},
		    above = {smaller(excluded.end, span.end), span.end};
	return span_bytes(below) > span_bytes(above) ? below : above;
}

// The kernel, and glibc in a forked child, use the top of a thread's stack and the start of a
// library's data where no fault can be served.
static struct span candidate(const struct search *search, const struct mapping *mapping)
{
	const struct mapping *previous = &search->previous;
	struct span span = span_of(mapping->start, mapping->end - mapping->start);
	bool adjoins = previous->end == mapping->start;
	if (mapping->inode || mapping->shared || mapping->protection != (PROT_READ | PROT_WRITE) ||
	    os_is_own(mapping->start) || span_has(span, vpn_of((uintptr_t)__libc_stack_end)) ||
	    (adjoins && !previous->protection &&
	     previous->end - previous->start <= MAX_GUARD_PAGES * PAGE))
		return (struct span){0};
	if (adjoins && previous->inode)
		span.first = smaller(span.first + MARGIN_PAGES, span.end);
	for (size_t i = 0; i < sizeof search->excluded / sizeof *search->excluded; i++)
		span = trim(span, search->excluded[i]);
	return span;
}

// A stack may have no guard to show what it is, and the detail that does is dear. But the kernel
// chooses a stack's address, among the libraries, where a runtime such as Go's chooses its own.
static bool may_be_stack(struct span span)
{
	const uint64_t near_pages = vpn_of((uintptr_t)1 << 42);
	mosaic_vpn library = vpn_of((uintptr_t)own_start);
	return larger(span.first, library) - smaller(span.first, library) < near_pages;
}

static bool visit(const struct mapping *mapping, void *context)
{
	struct search *search = context;
	struct layout *layout = search->layout;
	const struct ranges *ranges = &layout->space->ranges;
	struct span span = candidate(search, mapping);
	search->previous = *mapping;
	for (struct span foreign;
	     foreign = ranges_first_in(&layout->foreign, span).span, !span_empty(foreign);)
		span = trim(span, foreign);
	if (span.end - span.first < MIN_PAGES || mapping->no_huge_pages ||
	    !span_empty(ranges_first_in(ranges, span).span) ||
	    context_is_registered(layout->context, span) || !layout->context->quiescent)
		return layout->context->quiescent;
	if (search->in_detail || !may_be_stack(span))
		search->found |= !layout_try_manage(layout, span, 0, true);
	else
		search->needs_detail = true;
	return layout->context->quiescent;
}

// Says if it found anything.
static bool search_maps(struct layout *layout)
{
	// The head of the main thread's robust list is in its descriptor, above its local storage.
	uintptr_t descriptor = 0;
	os_syscall(SYS_get_robust_list, companion_program(), &descriptor, &(size_t){0});
	struct search search = {
		.layout = layout,
		.excluded = {span_of((uintptr_t)own_start, (size_t)(own_end - own_start)),
			     around(descriptor)},
	};
	maps_each(visit, &search);
	if ((search.in_detail = search.needs_detail))
		maps_each_in_detail(visit, &search);
	return search.found;
}

static uint64_t pages_outside(const struct layout *layout)
{
	const struct space *space = layout->space;
	uint64_t all = proc_anonymous_pages(),
		 managed = space->in_state[PAGE_MAPPED] + layout->park->staging->taken_count;
	return all > managed ? all - managed : 0;
}

bool unseen_step(struct unseen *unseen, struct layout *layout, struct loop_time *loop_time)
{
	if (!loop_time_reached(loop_time, unseen->due))
		return false;
	uint64_t outside = pages_outside(layout), cost = 0;
	bool found = false;
	// With the lock, no mapping of the shim's is caught before it has been described.
	if (outside >= unseen->known_pages + GROWTH_PAGES && mapping_try_lock()) {
		uint64_t began = os_clock_ns(CLOCK_THREAD_CPUTIME_ID);
		found = search_maps(layout);
		mapping_unlock();
		cost = found ? 0 : os_clock_ns(CLOCK_THREAD_CPUTIME_ID) - began;
		if (layout->context->quiescent && !found)
			unseen->known_pages = outside;
	}
	unseen->known_pages = smaller(unseen->known_pages, outside);
	if (found)
		this_process.maps_unseen = true;
	uint64_t longest = this_process.maps_unseen ? expectant_pause_ns : max_pause_ns;
	unseen->pause =
		found ? min_pause_ns : smaller(larger(2 * unseen->pause, min_pause_ns), longest);
	unseen->due = loop_time->now + larger(unseen->pause, TIME_PER_SEARCH * cost);
	loop_time_wake_by(loop_time, unseen->due);
	return found;
}
