// What the kernel has at this process's addresses.
#ifndef ENGINE_FILE_PAGEMAP_H
#define ENGINE_FILE_PAGEMAP_H

#include "os/pagemap.h"
#include "space/span.h"

enum page_kind {
	KIND_NONE,
	KIND_CACHED,	// a file's page, mapped
	KIND_ANONYMOUS, // the only copy of its bytes
	KIND_GUARD,
};

struct pagemap {
	// A child of a process that has changed its user may not open its own pagemap. It is then
	// *blind*: every page that mincore reports counts as mapped and anonymous.
	int fd;
	bool cannot_search;
};

struct pagemap pagemap_open(int proc);

static inline bool pagemap_is_unavailable(const struct pagemap *pagemap)
{
	return pagemap->fd < 0;
}

// Fills in an enum page_kind for each page of `span`, which has at most PAGEMAP_PAGES.
void pagemap_kinds(const struct pagemap *pagemap, struct span span, uint8_t *kinds);

// Skips the untouched start of a span, or as much of it as takes a few microseconds. Returns the
// first page that may be in RAM, or the span's end.
mosaic_vpn pagemap_search(struct pagemap *pagemap, struct span span);

// The next run of pages from `from` on that have a value, in such an array for `span`.
struct span run_of(const uint8_t *values, struct span span, mosaic_vpn from, uint8_t value);

#define FOR_EACH_RUN(run, values, within, value)                                                   \
	for (struct span run = run_of(values, within, (within).first, value); !span_empty(run);    \
	     run = run_of(values, within, (run).end, value))

// The parts of a span that those functions take.
static inline struct span pmd_at(mosaic_vpn first, mosaic_vpn end)
{
	return (struct span){first, smaller((first / PAGEMAP_PAGES + 1) * PAGEMAP_PAGES, end)};
}

#define FOR_EACH_PMD(batch, within)                                                                \
	for (struct span batch = pmd_at((within).first, (within).end); !span_empty(batch);         \
	     batch = pmd_at((batch).end, (within).end))

#endif
