// The memory that one thread tortures, and the shadow that says what it must hold.
#ifndef TORTURE_ARENA_H
#define TORTURE_ARENA_H

#include "cases/case.h"

enum {
	MOST_THREADS = 16,
	ARENA_PAGES = 2048,
	COMMON_PAGES = 512,
	HEAP_BLOCKS = 64,
	HISTORY = 1 << 15,
	PAGE_WORDS = PAGE / 8,
};

enum page_flag {
	MAPPED = 1 << 0,
	READABLE = 1 << 1,
	WRITABLE = 1 << 2,
	LOCKED = 1 << 3,
	FREED = 1 << 4, // by MADV_FREE, so it may turn into zeros at any moment
	NOT_FORKED = 1 << 5,
	WIPED = 1 << 6,
	BOUNDARY = 1 << 7, // one of the kernel's mappings may begin here
};

struct shadow {
	uint64_t tag; // the seed that it was filled from; 0 for zeros
	uint64_t poked_value;
	uint16_t poked_word; // counted from 1; 0 for none
	uint8_t flags;
};

struct range {
	uint32_t first, count; // in pages
};

struct step {
	const char *name;
	uint64_t serial;
	struct range range, target;
	int detail;
	enum route route;
	pid_t pid;
};

struct block {
	char *start;
	size_t bytes;
	uint64_t tag;
};

// One thread's memory and its shadow. This struct is outside the pool, and a fork copies it.
struct arena {
	unsigned number;
	bool assembly; // only assembly changes protections here
	char *base;
	uint64_t random, serial;
	int files[2];		    // for buffered and for direct I/O
	struct step *_Atomic doing; // what a fork by another thread would cut in half
	struct shadow pages[ARENA_PAGES + 1];
	struct block blocks[HEAP_BLOCKS];
	uint64_t counts[COMMON_PAGES];
	struct step history[HISTORY];
};

// Pages in which every thread counts in a word of its own.
extern uint64_t (*common)[PAGE_WORDS];

struct arena *arena_new(unsigned number, uint64_t seed);

// Brings the shadow in line with what a forked child has inherited, and reseeds its random steps.
void arena_after_fork(struct arena *arena, uint64_t seed);

// Returns a random number below `limit`.
uint32_t arena_draw(struct arena *arena, uint32_t limit);

// Records the start of a step. Until arena_end, `range` and `target` may disagree with their
// shadow.
void arena_begin(struct arena *arena, const char *name, struct range range, struct range target,
		 int detail);

void arena_end(struct arena *arena);

// Returns the seed that the present step fills `page` from. It identifies the writer of a wrong
// word.
uint64_t arena_tag(const struct arena *arena, uint32_t page);

// Sets the shadow of `range` to that of a new mapping with `flags`, or of a hole if they are 0.
void arena_reset(struct arena *arena, struct range range, unsigned flags);

// Marks both ends of a range as boundaries.
void arena_split(struct arena *arena, struct range range);

// Checks the readable pages of a range.
void arena_verify(const struct arena *arena, struct range range);

static inline char *arena_at(const struct arena *arena, uint32_t page)
{
	return arena->base + page * PAGE;
}

#define FOR_EACH_PAGE(page, range)                                                                 \
	for (uint32_t page = (range).first; (page) < (range).first + (range).count; (page)++)

#endif
