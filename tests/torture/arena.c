#include "torture/arena.h"

#include "torture/failure.h"

// Far from where the kernel places mappings, so nothing else lands in an arena's holes.
#define ARENAS_START ((char *)0x200000000000)

uint64_t (*common)[PAGE_WORDS];

static void open_files(struct arena *arena)
{
	arena->files[0] = temporary_file(0);
	arena->files[1] = temporary_file(O_DIRECT);
}

struct arena *arena_new(unsigned number, uint64_t seed)
{
	struct arena *arena = (struct arena *)ASSEMBLY(SYS_mmap, 0, sizeof *arena, RW, ANON, -1);
	CHECK(arena != MAP_FAILED);
	arena->number = number;
	arena->assembly = number % 3 == 1 && !before_file_engine_misses_call;
	arena->base = ARENAS_START + (size_t)number * (ARENA_PAGES + 1) * PAGE;
	arena->random = mix(seed) + mix(number);
	open_files(arena);
	int flags = ANON | MAP_FIXED_NOREPLACE;
	CHECK(mmap(arena->base, ARENA_PAGES * PAGE, RW, flags, -1, 0) == arena->base);
	arena_reset(arena, (struct range){0, ARENA_PAGES}, MAPPED | READABLE | WRITABLE);
	return arena;
}

static void abandon(struct arena *arena, struct range range)
{
	CHECK(!range.count || munmap(arena_at(arena, range.first), range.count * PAGE) == 0);
	arena_reset(arena, range, 0);
}

static void abandon_step(struct arena *arena, const struct step *step)
{
	abandon(arena, step->range);
	abandon(arena, step->target);
	if (strcmp(step->name, "heap") == 0)
		arena->blocks[step->detail] = (struct block){0};
	if (strcmp(step->name, "count") == 0)
		arena->counts[step->detail] = common[step->detail][arena->number];
}

void arena_after_fork(struct arena *arena, uint64_t seed)
{
	route = ROUTE_LIBC;
	if (arena->doing)
		abandon_step(arena, arena->doing);
	arena_begin(arena, "forked", (struct range){0, ARENA_PAGES}, (struct range){0}, 0);
	for (uint32_t page = 0; page < ARENA_PAGES; page++) {
		struct shadow *shadow = &arena->pages[page];
		shadow->flags &= ~LOCKED;
		if (shadow->flags & NOT_FORKED)
			arena_reset(arena, (struct range){page, 1}, 0);
		else if (shadow->flags & WIPED)
			*shadow = (struct shadow){.flags = shadow->flags & ~FREED};
	}
	arena_end(arena);
	arena->random = mix(seed) + mix(arena->number);
	close(arena->files[0]);
	close(arena->files[1]);
	open_files(arena);
}

uint32_t arena_draw(struct arena *arena, uint32_t limit)
{
	return mix(arena->random++) % limit;
}

void arena_begin(struct arena *arena, const char *name, struct range range, struct range target,
		 int detail)
{
	struct step *step = &arena->history[++arena->serial % HISTORY];
	*step = (struct step){name, arena->serial, range, target, detail, route, getpid()};
	arena->doing = step;
}

void arena_end(struct arena *arena)
{
	arena->doing = NULL;
}

uint64_t arena_tag(const struct arena *arena, uint32_t page)
{
	union tag tag = {.page = page, .serial = arena->serial, .arena = arena->number, .set = 1};
	tag.pid = arena->history[arena->serial % HISTORY].pid;
	return tag.seed;
}

void arena_reset(struct arena *arena, struct range range, unsigned flags)
{
	FOR_EACH_PAGE(page, range)
		arena->pages[page] = (struct shadow){.flags = flags};
	arena_split(arena, range);
}

void arena_split(struct arena *arena, struct range range)
{
	arena->pages[range.first].flags |= BOUNDARY;
	arena->pages[range.first + range.count].flags |= BOUNDARY;
}

static void verify_page(const struct arena *arena, uint32_t page)
{
	const struct shadow *shadow = &arena->pages[page];
	const volatile uint64_t *words = (uint64_t *)arena_at(arena, page);
	for (size_t i = 0; i < PAGE_WORDS; i++) {
		uint64_t found = words[i],
			 expected = shadow->tag ? word_at(shadow->tag + 8 * i) : 0;
		if (i + 1 == shadow->poked_word)
			expected = shadow->poked_value;
		if (found != expected && (found || !(shadow->flags & FREED)))
			fail_on_word(arena, words + i, expected, found);
	}
}

void arena_verify(const struct arena *arena, struct range range)
{
	FOR_EACH_PAGE(page, range)
		if (arena->pages[page].flags & READABLE)
			verify_page(arena, page);
}
