#include "engine/file/pagemap.h"

#include "os/sys.h"
#include "share/message.h"

#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>

// struct pm_scan_arg and the ioctl PAGEMAP_SCAN, of Linux 6.7.
struct search {
	uint64_t size, flags, start, end, walk_end, found, found_count, most_pages;
	uint64_t inverted, all_of, any_of, reported;
};
#define SEARCH _IOWR('f', 16, struct search)
enum { IS_PRESENT = 1 << 3 };

// How far one search goes, so that it stays short. PAGEMAP_SCAN skips absent page tables, but
// mincore pays for every page.
enum { SEARCH_PAGES = 1 << 22, MINCORE_SEARCH_PAGES = 1 << 15 };

struct pagemap pagemap_open(int proc)
{
	return (struct pagemap){.fd = pagemap_open_own(proc)};
}

void pagemap_kinds(const struct pagemap *pagemap, struct span span, uint8_t *kinds)
{
	size_t count = span.end - span.first;
	if (pagemap_is_unavailable(pagemap)) {
		if (os_syscall(SYS_mincore, address_of(span.first), span_bytes(span), kinds))
			memset(kinds, 0, count);
		for (size_t i = 0; i < count; i++)
			kinds[i] = kinds[i] & 1 ? KIND_ANONYMOUS : KIND_NONE;
		return;
	}
	uint64_t entries[PAGEMAP_PAGES];
	must(pagemap_read(pagemap->fd, span.first, count, entries),
	     "cannot read /proc/self/pagemap");
	for (size_t i = 0; i < count; i++) {
		uint64_t entry = entries[i];
		kinds[i] =
			!pagemap_has(entry, PAGEMAP_PRESENT) && !pagemap_has(entry, PAGEMAP_IN_SWAP)
				? KIND_NONE
			: pagemap_has(entry, PAGEMAP_GUARD)   ? KIND_GUARD
			: pagemap_has(entry, PAGEMAP_OF_FILE) ? KIND_CACHED
							      : KIND_ANONYMOUS;
	}
}

static mosaic_vpn search_by_mincore(struct span span)
{
	static const uint8_t none[PAGE];
	uint8_t present[PAGE];
	span.end = smaller(span.end, span.first + MINCORE_SEARCH_PAGES);
	for (size_t count; !span_empty(span); span.first += count) {
		count = smaller(span.end - span.first, sizeof present);
		if (os_syscall(SYS_mincore, address_of(span.first), count * PAGE, present))
			return span.first;
		if (memcmp(present, none, count) == 0)
			continue;
		for (size_t i = 0; i < count; i++) {
			if (present[i])
				return span.first + i;
		}
	}
	return span.end;
}

mosaic_vpn pagemap_search(struct pagemap *pagemap, struct span span)
{
	uint64_t found[3] = {0};
	span.end = smaller(span.end, span.first + SEARCH_PAGES);
	struct search search = {
		sizeof search,
		.start = address_of(span.first),
		.end = address_of(span.end),
		.found = (uintptr_t)found,
		.found_count = 1,
		.most_pages = 1,
		.all_of = IS_PRESENT,
	};
	long count =
		pagemap->cannot_search ? -1 : os_syscall(SYS_ioctl, pagemap->fd, SEARCH, &search);
	pagemap->cannot_search = count < 0;
	return count < 0 ? search_by_mincore(span) : count ? vpn_of(found[0]) : span.end;
}

struct span run_of(const uint8_t *values, struct span span, mosaic_vpn from, uint8_t value)
{
	while (from < span.end && values[from - span.first] != value)
		from++;
	struct span run = {from, from};
	while (run.end < span.end && values[run.end - span.first] == value)
		run.end++;
	return run;
}
