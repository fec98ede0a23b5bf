#include "heap/owners.h"

enum { LEAF_BYTES = OWNERS_LEAF_PLOTS * sizeof(struct plot) };

struct plot *_Atomic owners_leaves[OWNERS_LEAVES];

static struct plot *make_plot(uintptr_t address)
{
	size_t leaf = address / OWNERS_PLOT_BYTES / OWNERS_LEAF_PLOTS;
	if (leaf < OWNERS_LEAVES && !owners_leaves[leaf]) {
		struct plot *plots = os_map(LEAF_BYTES), *none = NULL;
		if (plots && !atomic_compare_exchange_strong(&owners_leaves[leaf], &none, plots))
			os_unmap(plots, LEAF_BYTES);
	}
	return owners_plot(address);
}

bool owners_set_medium(uintptr_t start, size_t bytes, bool is_medium)
{
	size_t end = (start + bytes) / PAGE_BYTES;
	for (size_t page = start / PAGE_BYTES; page < end; page = (page | 63) + 1) {
		uint64_t bits = UINT64_MAX << page % 64;
		if (end <= (page | 63))
			bits &= ~(UINT64_MAX << end % 64);
		struct plot *plot = (is_medium ? make_plot : owners_plot)(page * PAGE_BYTES);
		size_t word = page % OWNERS_PLOT_PAGES / 64;
		if (plot && is_medium)
			plot->medium[word] |= bits;
		else if (plot)
			plot->medium[word] &= ~bits;
		else if (is_medium)
			return false;
	}
	return true;
}

size_t owners_large_bytes(const void *block)
{
	const struct plot *plot = owners_plot((uintptr_t)block);
	uint64_t large = plot ? plot->large : 0;
	bool starts_here =
		(uintptr_t)block % OWNERS_PLOT_BYTES == large % OWNERS_PLOT_PAGES * PAGE_BYTES;
	return starts_here ? large / OWNERS_PLOT_PAGES * PAGE_BYTES : 0;
}

bool owners_set_large(uintptr_t start, size_t bytes)
{
	struct plot *plot = make_plot(start);
	if (plot)
		plot->large = bytes / PAGE_BYTES * OWNERS_PLOT_PAGES +
			      start / PAGE_BYTES % OWNERS_PLOT_PAGES;
	return plot;
}
