#include "tlb/model/lru.h"

#include "arch/vector.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

enum {
	// The time to update a row grows with its length, so sets with more ways use journals.
	MAX_ROW_WAYS = 16,
	// A journal has this many positions for each way. Compacting moves one tag for each way, so
	// it costs about one move in 15 uses.
	JOURNAL_SLACK = 16,
};

// A set's part of the journal arrays. Positions from `next` on are marked in advance.
struct journal {
	uint32_t oldest; // the search for the least recent tag starts here
	uint32_t next;	 // where the next use is recorded
	uint32_t cached; // how many tags the set has
};

static uint32_t row_vectors(const struct lru *lru)
{
	return (lru->ways + VECTOR_LANES - 1) / VECTOR_LANES;
}

// Moves each tag to the front of its row without a branch, since hits and misses mix at random.
// Lanes beyond the last way hold tags that were evicted.
INLINE size_t run_rows(const struct lru *lru, const struct lru_use *uses, size_t count,
		       size_t vectors)
{
	const struct modulus sets = lru->sets;
	const unsigned ways = (1U << lru->ways) - 1;
	vector *rows = (vector *)lru->rows;
	size_t misses = 0;
	for (size_t i = 0; i < count; i++) {
		struct lru_use use = uses[i];
		vector *row = rows + modulo(use.slot, sets) * vectors;
		int32_t wanted = (int32_t)(use.tag & ~LRU_FORCED_MISS);
		vector carry = {wanted}, passed = {0};
		unsigned found = 0;
#pragma GCC unroll 2
		for (size_t v = 0; v < vectors; v++) {
			vector tags = row[v], equal = tags == wanted;
			vector stay = VECTOR_SHIFT_UP(equal, 1) | VECTOR_SHIFT_UP(equal, 2) |
				      VECTOR_SHIFT_UP(equal, 3) | passed;
			row[v] = (tags & stay) | ((VECTOR_SHIFT_UP(tags, 1) | carry) & ~stay);
			carry = VECTOR_SHIFT_DOWN(tags, 3);
			passed = vector_spread_last(stay | equal);
			found |= vector_lane_bits(equal) << VECTOR_LANES * v;
		}
		misses += (unsigned)!(found & ways) | use.tag >> 31;
	}
	return misses;
}

static void drop_from_row(struct lru *lru, struct lru_use use)
{
	size_t lanes = (size_t)row_vectors(lru) * VECTOR_LANES;
	uint32_t *row = lru->rows + modulo(use.slot, lru->sets) * lanes;
	size_t kept = 0;
	for (size_t way = 0; way < lru->ways; way++)
		if (row[way] != use.tag)
			row[kept++] = row[way];
	memset(row + kept, 0, (lanes - kept) * sizeof *row);
}

static uint32_t journal_length(const struct lru *lru)
{
	return lru->ways * JOURNAL_SLACK;
}

INLINE uint32_t next_marked(const uint8_t *marks, uint32_t position)
{
	for (;; position += sizeof(vector)) {
		unsigned index;
		if (vector_find_byte(marks + position, &index))
			return position + index;
	}
}

// Moves the marked uses of a full journal to its start.
static struct journal compact(struct lru *lru, uint32_t start, struct journal journal)
{
	uint32_t from = journal.oldest;
	for (uint32_t to = start; to < start + journal.cached; to++) {
		from = next_marked(lru->journal_marks, from);
		uint32_t tag = lru->journal_tags[from++];
		lru->journal_tags[to] = tag;
		lru->last_use[tag] = to + 1;
	}
	memset(lru->journal_marks + start, 0xff, journal_length(lru));
	return (struct journal){start, start + journal.cached, journal.cached};
}

INLINE size_t run_journals(struct lru *lru, const struct lru_use *uses, size_t count, bool one_set)
{
	const struct lru copy = *lru; // a store to a mark could alias the original
	const uint32_t length = journal_length(lru);
	struct journal journal = copy.journals[0];
	size_t misses = 0;
	for (size_t i = 0; i < count; i++) {
		struct lru_use use = uses[i];
		uint32_t tag = use.tag & ~LRU_FORCED_MISS;
		uint32_t set = one_set ? 0 : modulo(use.slot, copy.sets);
		if (!one_set)
			journal = copy.journals[set];
		if (journal.next == (set + 1) * length)
			journal = compact(lru, set * length, journal);

		uint32_t last = copy.last_use[tag];
		if (last) {
			copy.journal_marks[last - 1] = 0;
			misses += use.tag >> 31;
		} else if (misses++, journal.cached < copy.ways) {
			journal.cached++;
		} else {
			journal.oldest = next_marked(copy.journal_marks, journal.oldest);
			copy.last_use[copy.journal_tags[journal.oldest++]] = 0;
		}
		copy.journal_tags[journal.next++] = tag;
		copy.last_use[tag] = journal.next;
		if (!one_set)
			copy.journals[set] = journal;
	}
	if (one_set)
		copy.journals[0] = journal;
	return misses;
}

static void drop_from_journal(struct lru *lru, struct lru_use use)
{
	uint32_t last = lru->last_use[use.tag];
	if (!last)
		return;
	lru->journal_marks[last - 1] = 0;
	lru->last_use[use.tag] = 0;
	lru->journals[modulo(use.slot, lru->sets)].cached--;
}

int lru_init(struct lru *lru, uint32_t entries, uint32_t ways)
{
	uint32_t sets = entries / ways;
	*lru = (struct lru){.ways = ways, .sets = modulus_of(sets)};
	if (ways <= MAX_ROW_WAYS) {
		lru->rows =
			calloc((size_t)sets * row_vectors(lru) * VECTOR_LANES, sizeof *lru->rows);
		return lru->rows ? 0 : -ENOMEM;
	}
	size_t length = (size_t)sets * journal_length(lru);
	lru->journals = calloc(sets, sizeof *lru->journals);
	lru->journal_tags = calloc(length, sizeof *lru->journal_tags);
	lru->journal_marks = malloc(length + sizeof(vector));
	if (!lru->journals || !lru->journal_tags || !lru->journal_marks)
		return -ENOMEM;
	memset(lru->journal_marks, 0xff, length + sizeof(vector));
	for (uint32_t set = 0; set < sets; set++)
		lru->journals[set].oldest = lru->journals[set].next = set * journal_length(lru);
	return 0;
}

int lru_allow_tags(struct lru *lru, size_t below)
{
	if (lru->rows || below <= lru->tags)
		return 0;
	uint32_t *grown = reallocarray(lru->last_use, below, sizeof *grown);
	if (!grown)
		return -ENOMEM;
	memset(grown + lru->tags, 0, (below - lru->tags) * sizeof *grown);
	lru->last_use = grown;
	lru->tags = below;
	return 0;
}

void lru_finish(struct lru *lru)
{
	free(lru->rows);
	free(lru->journals);
	free(lru->journal_tags);
	free(lru->journal_marks);
	free(lru->last_use);
}

size_t lru_run(struct lru *lru, const struct lru_use *uses, size_t count)
{
	if (!lru->rows)
		return lru->sets.divisor == 1 ? run_journals(lru, uses, count, true)
					      : run_journals(lru, uses, count, false);
	switch (row_vectors(lru)) {
	case 1:
		return run_rows(lru, uses, count, 1);
	case 2:
		return run_rows(lru, uses, count, 2);
	default:
		return run_rows(lru, uses, count, row_vectors(lru));
	}
}

void lru_drop(struct lru *lru, struct lru_use use)
{
	if (lru->rows)
		drop_from_row(lru, use);
	else
		drop_from_journal(lru, use);
}
