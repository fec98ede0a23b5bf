#include "torture/steps.h"

#include "torture/failure.h"

enum { USABLE = MAPPED | READABLE | WRITABLE, MOST_LOCKED_PAGES = 8 };

static const struct range nowhere;

static void expect(const struct arena *arena, bool ok)
{
	if (!ok)
		fail_on_call(arena);
}

// Mostly short, sometimes hundreds of pages.
static struct range any_range(struct arena *arena)
{
	uint32_t count = 1 + arena_draw(arena, 1U << arena_draw(arena, 9));
	return (struct range){arena_draw(arena, ARENA_PAGES - count + 1), count};
}

// The start of a range, as far as its pages have all of some flags and none of others.
static struct range clip(const struct arena *arena, struct range range, unsigned all, unsigned none)
{
	FOR_EACH_PAGE(page, range)
		if ((arena->pages[page].flags & (all | none)) != all)
			return (struct range){range.first, page - range.first};
	return range;
}

static bool overlap(struct range a, struct range b)
{
	return a.first < b.first + b.count && b.first < a.first + a.count;
}

static void change_flags(struct arena *arena, struct range range, unsigned clear, unsigned set)
{
	FOR_EACH_PAGE(page, range)
		arena->pages[page].flags = (arena->pages[page].flags & ~clear) | set;
	arena_split(arena, range);
}

static void go_by_library(struct arena *arena)
{
	route = arena_draw(arena, 2) ? ROUTE_LIBC : ROUTE_SYSCALL;
}

// Assembly must not change memory that the C library protected: see docs/limits.md.
static void go_by_any_route(struct arena *arena, struct range a, struct range b)
{
	bool plain = clip(arena, a, WRITABLE, 0).count == a.count &&
		     clip(arena, b, WRITABLE, 0).count == b.count;
	route = arena_draw(arena, arena->assembly || plain ? ROUTES : ROUTE_ASSEMBLY);
}

static int draw_protection(struct arena *arena)
{
	static const int choices[] = {RW, RW, RW, RW, RW, PROT_READ, PROT_READ, PROT_NONE};
	return choices[arena_draw(arena, COUNT(choices))];
}

static unsigned flags_of(int protection)
{
	return (protection & PROT_READ ? READABLE : 0) | (protection & PROT_WRITE ? WRITABLE : 0);
}

static void write_pages(struct arena *arena, struct range range)
{
	bool zeros = arena_draw(arena, 16) == 0;
	arena_begin(arena, "write", range, nowhere, zeros);
	FOR_EACH_PAGE(page, range) {
		struct shadow *shadow = &arena->pages[page];
		if (!(shadow->flags & WRITABLE))
			continue;
		*shadow = (struct shadow){.flags = shadow->flags & ~FREED};
		if (zeros) {
			memset(arena_at(arena, page), 0, PAGE);
		} else {
			shadow->tag = arena_tag(arena, page);
			fill(arena_at(arena, page), PAGE, shadow->tag);
		}
	}
}

static void poke(struct arena *arena, struct range range)
{
	range = clip(arena, (struct range){range.first, 1}, WRITABLE, FREED);
	if (!range.count)
		return;
	struct shadow *shadow = &arena->pages[range.first];
	arena_begin(arena, "poke", range, nowhere, 0);
	if (!shadow->poked_word)
		shadow->poked_word = 1 + arena_draw(arena, PAGE_WORDS);
	shadow->poked_value = mix(arena_tag(arena, range.first));
	((uint64_t *)arena_at(arena, range.first))[shadow->poked_word - 1] = shadow->poked_value;
	arena_verify(arena, range);
}

static void read_pages(struct arena *arena, struct range range)
{
	uint32_t backwards = arena_draw(arena, 4) == 0;
	arena_begin(arena, "read", range, nowhere, (int)backwards);
	arena_end(arena);
	for (uint32_t i = 0; i < range.count; i++) {
		uint32_t page = range.first + (backwards ? range.count - 1 - i : i);
		arena_verify(arena, (struct range){page, 1});
	}
}

static void map(struct arena *arena, struct range range)
{
	static const int extras[] = {0, 0, MAP_POPULATE, MAP_NORESERVE};
	int protection = arena->assembly ? RW : draw_protection(arena);
	int flags = ANON | MAP_FIXED | extras[arena_draw(arena, COUNT(extras))];
	char *at = arena_at(arena, range.first);
	go_by_library(arena);
	if (arena->assembly && arena_draw(arena, 16) == 0)
		route = ROUTE_ASSEMBLY;
	arena_begin(arena, "map", range, nowhere, flags << 4 | protection);
	expect(arena, vm_map(at, range.count * PAGE, protection, flags, -1) == at);
	arena_reset(arena, range, MAPPED | flags_of(protection));
}

static void map_hole(struct arena *arena, struct range range)
{
	range = clip(arena, (struct range){range.first, ARENA_PAGES - range.first}, 0, MAPPED);
	if (range.count)
		map(arena, range);
}

static void unmap(struct arena *arena, struct range range)
{
	go_by_any_route(arena, range, nowhere);
	arena_begin(arena, "unmap", range, nowhere, 0);
	expect(arena, vm_unmap(arena_at(arena, range.first), range.count * PAGE) == 0);
	arena_reset(arena, range, 0);
}

static void remap(struct arena *arena, struct range range)
{
	// mremap takes only one of the kernel's mappings.
	struct range rest = {range.first + 1, range.count - 1};
	range.count = 1 + clip(arena, rest, MAPPED, BOUNDARY).count;
	bool keep = arena_draw(arena, 4) == 0;
	struct range target = any_range(arena);
	if (keep || arena_draw(arena, 2))
		target = (struct range){arena_draw(arena, ARENA_PAGES - range.count), range.count};
	if (!clip(arena, range, MAPPED, LOCKED).count || overlap(range, target))
		return;

	int flags = MREMAP_MAYMOVE | MREMAP_FIXED | (keep ? MREMAP_DONTUNMAP : 0);
	char *from = arena_at(arena, range.first), *to = arena_at(arena, target.first);
	go_by_any_route(arena, range, target);
	arena_begin(arena, "remap", range, target, flags);
	expect(arena, vm_remap(from, range.count * PAGE, target.count * PAGE, flags, to) == to);
	unsigned kind = arena->pages[range.first].flags & ~(BOUNDARY | FREED);
	arena_reset(arena, target, kind);
	for (uint32_t i = 0; i < range.count && i < target.count; i++)
		arena->pages[target.first + i] = arena->pages[range.first + i];
	arena_split(arena, target);
	arena_reset(arena, range, keep ? kind : 0);
}

static void protect(struct arena *arena, struct range range)
{
	int protection = draw_protection(arena);
	range = clip(arena, range, MAPPED, 0);
	go_by_library(arena);
	if (arena->assembly)
		route = ROUTE_ASSEMBLY;
	arena_begin(arena, "protect", range, nowhere, protection);
	expect(arena,
	       vm_protect(arena_at(arena, range.first), range.count * PAGE, protection) == 0);
	change_flags(arena, range, READABLE | WRITABLE, flags_of(protection));
}

static void advise(struct arena *arena, const char *name, struct range range, int advice)
{
	arena_begin(arena, name, range, nowhere, advice);
	expect(arena, vm_advise(arena_at(arena, range.first), range.count * PAGE, advice) == 0);
}

static void discard(struct arena *arena, struct range range)
{
	bool lazy = arena_draw(arena, 3) == 0;
	range = clip(arena, range, MAPPED, LOCKED);
	go_by_any_route(arena, nowhere, nowhere);
	advise(arena, "discard", range, lazy ? MADV_FREE : MADV_DONTNEED);
	FOR_EACH_PAGE(page, range) {
		struct shadow *shadow = &arena->pages[page];
		if (lazy)
			shadow->flags |= FREED;
		else
			*shadow = (struct shadow){.flags = shadow->flags & ~FREED};
	}
}

static void hint(struct arena *arena, struct range range)
{
	static const struct {
		int advice;
		unsigned clear, set;
	} hints[] = {
		{MADV_DONTFORK, 0, NOT_FORKED}, {MADV_DOFORK, NOT_FORKED, 0},
		{MADV_WIPEONFORK, 0, WIPED},	{MADV_KEEPONFORK, WIPED, 0},
		{MADV_WILLNEED, 0, 0},		{MADV_PAGEOUT, 0, 0},
		{MADV_POPULATE_WRITE, 0, 0},	{MADV_DONTDUMP, 0, 0},
	};
	uint32_t which = arena_draw(arena, COUNT(hints));
	range = clip(arena, range, USABLE, LOCKED);
	go_by_library(arena);
	advise(arena, "hint", range, hints[which].advice);
	change_flags(arena, range, hints[which].clear, hints[which].set);
}

static void lock(struct arena *arena, struct range range)
{
	bool locking = arena_draw(arena, 2);
	if (locking)
		range.count = 1 + (range.count - 1) % MOST_LOCKED_PAGES;
	range = clip(arena, range, locking ? MAPPED | READABLE : MAPPED, 0);
	char *at = arena_at(arena, range.first);
	size_t bytes = range.count * PAGE;
	go_by_library(arena);
	arena_begin(arena, "lock", range, nowhere, locking);
	expect(arena, (locking ? vm_lock(at, bytes, 0) : vm_unlock(at, bytes)) == 0);
	expect(arena, !locking || !bytes || resident_pages(at, bytes) == range.count);
	change_flags(arena, range, LOCKED, locking ? LOCKED : 0);
}

static void copy_through_file(struct arena *arena, struct range range)
{
	range = clip(arena, range, READABLE, FREED);
	struct range target = {arena_draw(arena, ARENA_PAGES - range.count), range.count};
	target = clip(arena, target, WRITABLE, 0);
	range.count = target.count;
	if (!range.count || overlap(range, target))
		return;
	int direct = (int)arena_draw(arena, 2), fd = arena->files[direct];
	ssize_t bytes = (ssize_t)(range.count * PAGE);
	arena_begin(arena, "copy", range, target, direct);
	expect(arena, pwrite(fd, arena_at(arena, range.first), bytes, 0) == bytes);
	expect(arena, pread(fd, arena_at(arena, target.first), bytes, 0) == bytes);
	for (uint32_t i = 0; i < range.count; i++) {
		struct shadow *shadow = &arena->pages[target.first + i];
		uint8_t flags = shadow->flags & ~FREED;
		*shadow = arena->pages[range.first + i];
		shadow->flags = flags;
	}
}

// The kernel is refused whatever the program would be.
static void trespass(struct arena *arena, struct range range)
{
	unsigned flags = arena->pages[range.first].flags;
	char *at = arena_at(arena, range.first);
	arena_begin(arena, "trespass", (struct range){range.first, 1}, nowhere, 0);
	expect(arena, pwrite(arena->files[0], &flags, 1, 0) == 1);
	expect(arena,
	       flags & WRITABLE || (pread(arena->files[0], at, 1, 0) < 0 && errno == EFAULT));
	expect(arena,
	       flags & READABLE || (pwrite(arena->files[0], at, 1, 0) < 0 && errno == EFAULT));
}

static void use_heap(struct arena *arena, struct range range)
{
	uint32_t which = range.first % HEAP_BLOCKS;
	struct block *block = &arena->blocks[which];
	size_t bytes = 8 + 8 * (size_t)arena_draw(arena, 1U << arena_draw(arena, 16));
	arena_begin(arena, "heap", nowhere, nowhere, (int)which);
	char *start = realloc(block->start, bytes);
	expect(arena,
	       start && holds(start, bytes < block->bytes ? bytes : block->bytes, block->tag));
	uint64_t tag = arena_tag(arena, 0);
	*block = (struct block){fill(start, bytes, tag), bytes, tag};
}

static void count_in_common(struct arena *arena, struct range range)
{
	uint32_t page = range.first % COMMON_PAGES;
	uint64_t *word = &common[page][arena->number];
	arena_begin(arena, "count", nowhere, nowhere, (int)page);
	uint64_t found = (*word)++;
	if (found != arena->counts[page])
		fail_on_word(arena, word, arena->counts[page], found);
	arena->counts[page]++;
}

void take_step(struct arena *arena)
{
	static const struct {
		void (*take)(struct arena *arena, struct range range);
		uint32_t weight;
	} steps[] = {
		{write_pages, 20},
		{read_pages, 22},
		{poke, 10},
		{count_in_common, 10},
		{use_heap, 4},
		{map, 2},
		{map_hole, 10},
		{unmap, 2},
		{remap, 5},
		{protect, 4},
		{discard, 3},
		{hint, 2},
		{lock, 1},
		{trespass, 2},
		{copy_through_file, 3},
	};
	uint32_t total = 0;
	for (size_t i = 0; i < COUNT(steps); i++)
		total += steps[i].weight;
	size_t which = 0;
	for (uint32_t drawn = arena_draw(arena, total); drawn >= steps[which].weight; which++)
		drawn -= steps[which].weight;
	route = ROUTE_LIBC;
	steps[which].take(arena, any_range(arena));
	arena_end(arena);
}
