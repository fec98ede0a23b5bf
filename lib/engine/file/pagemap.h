// What the kernel has mapped at this process's addresses. Only the scanner has the descriptor.
#ifndef ENGINE_FILE_PAGEMAP_H
#define ENGINE_FILE_PAGEMAP_H

#include "os/pagemap.h"
#include "space/span.h"

enum page_kind {
	KIND_NONE,	// Nothing is mapped, though the file's cache may have the page.
	KIND_CACHED,	// a mapped page of a file
	KIND_ANONYMOUS, // the only copy of its bytes, in RAM or in the kernel's own swap
	KIND_GUARD,	// a marker of MADV_GUARD_INSTALL
};

struct pagemap {
	int fd;		    // or a negative errno
	bool cannot_search; // PAGEMAP_SCAN has failed, as it does before Linux 6.7.
};

// Opens the caller's pagemap under `proc`, a descriptor of /proc. The result is usable even if that
// fails.
struct pagemap pagemap_open(int proc);

// Returns whether pagemap could not be opened, as in the child of a process that has changed its
// user. mincore then stands in, and every page that it reports counts as KIND_ANONYMOUS.
static inline bool pagemap_is_unavailable(const struct pagemap *pagemap)
{
	return pagemap->fd < 0;
}

// Stores in `kinds` the enum page_kind of each page of `span`, which has at most PAGEMAP_PAGES.
// Ends the program if pagemap is open and cannot be read.
void pagemap_kinds(const struct pagemap *pagemap, struct span span, uint8_t *kinds);

// Searches `span` for a page that may be in RAM, for a few microseconds at most. Returns that page,
// or the page at which the search stopped. No earlier page of `span` is in RAM.
mosaic_vpn pagemap_search(struct pagemap *pagemap, struct span span);

// Returns the first run of pages at or after `from` whose element of `values` equals `value`, or an
// empty span. `values` has an element for each page of `span`.
struct span run_of(const uint8_t *values, struct span span, mosaic_vpn from, uint8_t value);

// Visits each run that run_of finds in the span `within`.
#define FOR_EACH_RUN(run, values, within, value)                                                   \
	for (struct span run = run_of(values, within, (within).first, value); !span_empty(run);    \
	     run = run_of(values, within, (run).end, value))

// Returns the pages from `first` to the next multiple of PAGEMAP_PAGES, or to `end` if that comes
// sooner. They lie within one PMD, and one read of pagemap covers them.
static inline struct span pmd_at(mosaic_vpn first, mosaic_vpn end)
{
	return (struct span){first, smaller((first / PAGEMAP_PAGES + 1) * PAGEMAP_PAGES, end)};
}

// Visits the span `within` in the pieces that pmd_at gives.
#define FOR_EACH_PMD(pmd, within)                                                                  \
	for (struct span pmd = pmd_at((within).first, (within).end); !span_empty(pmd);             \
	     pmd = pmd_at((pmd).end, (within).end))

#endif
