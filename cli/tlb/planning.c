#include "planning.h"

#include "message.h"
#include <ctype.h>
#include <string.h>
#include <strings.h>

#define LIST_SEPARATORS ", \t"

enum { DEFAULT_COALESCED_PAGES = 8, USUAL_WAYS = 8 };

// Returns the number in `text`, or 0 unless it is from 1 to MOSAIC_TLB_MAX_ENTRIES.
static uint32_t number_in(const char *text, size_t length)
{
	uint32_t value = 0;
	for (size_t i = 0; i < length && value <= MOSAIC_TLB_MAX_ENTRIES; i++) {
		if (!isdigit((unsigned char)text[i]))
			return 0;
		value = value * 10 + (uint32_t)(text[i] - '0');
	}
	return value <= MOSAIC_TLB_MAX_ENTRIES ? value : 0;
}

static bool is_word(const char *text, size_t length, const char *word)
{
	return length == strlen(word) && !strncasecmp(text, word, length);
}

// Advances `*text` past an item of `length` bytes to the next item of a list, and returns the
// length of that one.
static size_t next_item(const char **text, size_t length)
{
	*text += length;
	*text += strspn(*text, LIST_SEPARATORS);
	return strcspn(*text, LIST_SEPARATORS);
}

// Adds `value` to the sorted `list`, unless it is already there. Returns false if `list` is full.
static bool insert(uint32_t *list, unsigned *count, unsigned capacity, uint32_t value)
{
	unsigned at = 0;
	while (at < *count && list[at] < value)
		at++;
	if (at < *count && list[at] == value)
		return true;
	if (*count == capacity)
		return false;
	memmove(list + at + 1, list + at, (*count - at) * sizeof *list);
	list[at] = value;
	++*count;
	return true;
}

static bool parse_ways(struct plan *plan, const char *list)
{
	const char *text = list ? list : "1,2,4,8,full";
	for (size_t length = 0; (length = next_item(&text, length));) {
		uint32_t ways = is_word(text, length, "full")	  ? plan->entries
				: is_word(text, length, "direct") ? 1
								  : number_in(text, length);
		if (!ways)
			return tlb_fail(
				"--ways: '%.*s' is not a number of ways, 'direct' or 'full'",
				(int)length, text);
		if (plan->entries % ways == 0) {
			if (!insert(plan->ways, &plan->way_count, PLAN_MAX_WAYS, ways))
				return tlb_fail("--ways: give at most %d", PLAN_MAX_WAYS);
		} else if (list) {
			return tlb_fail("--ways: %u does not divide the %u entries into sets", ways,
					plan->entries);
		}
	}
	return plan->way_count || tlb_fail("--ways: the list is empty; try 1,8,full");
}

static bool parse_arities(struct plan *plan, const char *text)
{
	for (size_t length = 0; (length = next_item(&text, length));) {
		uint32_t arity = number_in(text, length);
		if (__builtin_popcount(arity) != 1 || arity > MOSAIC_TLB_MAX_ARITY)
			return tlb_fail("--arity: '%.*s' is not a power of two up to %d",
					(int)length, text, MOSAIC_TLB_MAX_ARITY);
		insert(plan->arities, &plan->arity_count, PLAN_MAX_ARITIES, arity);
	}
	if (!plan->arity_count)
		return tlb_fail("--arity: the list is empty; try 4,16,64");
	insert(plan->arities, &plan->arity_count, PLAN_MAX_ARITIES, MOSAIC_TLB_CONVENTIONAL);
	insert(plan->arities, &plan->arity_count, PLAN_MAX_ARITIES, MOSAIC_TLB_HUGE);
	return true;
}

// Parses a percentage with at most one decimal and an optional %, into thousandths.
static bool permille_in(const char *text, size_t length, uint32_t *permille)
{
	length -= text[length - 1] == '%';
	bool has_tenths = length > 2 && text[length - 2] == '.';
	*permille = 0;
	for (size_t i = 0; i < length && *permille <= PLAN_PERMILLE; i++) {
		if (isdigit((unsigned char)text[i]))
			*permille = *permille * 10 + (uint32_t)(text[i] - '0');
		else if (!has_tenths || i != length - 2)
			return false;
	}
	*permille *= has_tenths ? 1 : 10;
	return length && *permille <= PLAN_PERMILLE;
}

static bool add_rivals(struct plan *plan, uint32_t pages, const char *option, const char *text)
{
	uint32_t shares[PLAN_MAX_SHARES];
	unsigned count = 0;
	for (size_t length = 0; (length = next_item(&text, length));) {
		uint32_t permille;
		if (!permille_in(text, length, &permille))
			return tlb_fail(
				"%s: '%.*s' is not a percentage from 0 to 100, with at most "
				"one decimal",
				option, (int)length, text);
		if (!insert(shares, &count, PLAN_MAX_SHARES, permille))
			return tlb_fail("%s: give at most %d", option, PLAN_MAX_SHARES);
	}
	for (unsigned i = 0; i < count; i++)
		plan->rivals[plan->rival_count++] = (struct rival){pages, shares[i]};
	return count || tlb_fail("%s: the list is empty; try 0,50,100", option);
}

static bool parse_rivals(struct plan *plan, const struct plan_options *options)
{
	if (options->huge_shares &&
	    !add_rivals(plan, MOSAIC_TLB_HUGE, "--huge-share", options->huge_shares))
		return false;
	if (!options->coalesce && !options->contiguities)
		return true;
	uint32_t pages = options->coalesce ? number_in(options->coalesce, strlen(options->coalesce))
					   : DEFAULT_COALESCED_PAGES;
	if (__builtin_popcount(pages) != 1 || pages == 1 || pages > MOSAIC_TLB_MAX_ARITY)
		return tlb_fail("--coalesce: '%s' is not a power of two from 2 to %d",
				options->coalesce, MOSAIC_TLB_MAX_ARITY);
	return add_rivals(plan, pages, "--contiguity", options->contiguities ?: "0,25,50,75,100");
}

// Returns the position of `value` among `words`, which are separated by |, counting from 1. Returns
// 0 if `value` is NULL, and -1 after printing an error if it is none of them.
static int choose(const char *option, const char *value, const char *words)
{
	const char *word = words;
	for (int position = 1; value && *word; position++) {
		size_t length = strcspn(word, "|");
		if (is_word(word, length, value))
			return position;
		word += length + !!word[length];
	}
	if (value)
		tlb_fail("%s: '%s' is not one of %s", option, value, words);
	return value ? -1 : 0;
}

static bool parse_choices(struct plan *plan, const struct plan_options *options)
{
	const char *shared = options->shared;
	if (shared && !strcasecmp(shared, "conventional"))
		plan->shared = PLAN_SHARED_CONVENTIONAL;
	else if (shared && !strcasecmp(shared, "location"))
		plan->shared = PLAN_SHARED_LOCATION;
	else if (shared)
		return tlb_fail("--shared: '%s' is not 'conventional' or 'location'", shared);
	// The words are in the order of their enums.
	int per = choose("--tlb-per", options->per, "process|thread");
	int by = choose("--by", options->by, "function|mapping|thread");
	if (per < 0 || by < 0)
		return false;
	plan->per = (enum plan_per)per;
	plan->by = (enum plan_by)by;
	return true;
}

static bool parse_sizes(uint32_t sizes[MAX_SIZES], unsigned *count, const char *text)
{
	for (size_t length = 0; (length = next_item(&text, length));) {
		uint32_t entries = number_in(text, length);
		if (!entries)
			return tlb_fail("--entries: '%.*s' is not a number from 1 to %d",
					(int)length, text, MOSAIC_TLB_MAX_ENTRIES);
		if (!insert(sizes, count, MAX_SIZES, entries))
			return tlb_fail("--entries: give at most %d", MAX_SIZES);
	}
	return *count || tlb_fail("--entries: the list is empty; try 1024");
}

static bool parse_first_level(struct plan *plan, const char *text, uint32_t least_entries)
{
	plan->l1_entries = text ? number_in(text, strlen(text)) : 0;
	return !text || (plan->l1_entries && plan->l1_entries <= least_entries) ||
	       tlb_fail("--l1: '%s' is not a number from 1 to %u, the second level's --entries",
			text, least_entries);
}

// Returns the index of USUAL_WAYS among the plan's associativities, or else that of the highest.
static unsigned main_way_of(const struct plan *plan)
{
	unsigned way = 0;
	while (way + 1 < plan->way_count && plan->ways[way] != USUAL_WAYS)
		way++;
	return way;
}

bool tlb_make_plans(struct plans *plans, const struct plan_options *options)
{
	struct plan common = {.costs = options->cost || options->l1};
	uint32_t sizes[MAX_SIZES] = {0};
	plans->count = 0;
	if (!parse_choices(&common, options) ||
	    !parse_sizes(sizes, &plans->count, options->entries ?: "1024") ||
	    !parse_arities(&common, options->arities ?: "4,8,16,32,64") ||
	    !parse_rivals(&common, options) || !parse_first_level(&common, options->l1, sizes[0]))
		return false;
	const bool sweeps = plans->count > 1;
	if (sweeps && common.by)
		return tlb_fail("--by is for one TLB; give --entries one number");
	for (unsigned i = 0; i < plans->count; i++) {
		struct plan *plan = &plans->at[i];
		*plan = common;
		plan->entries = sizes[i];
		if (!parse_ways(plan, options->ways ?: sweeps ? "8" : NULL))
			return false;
		if (sweeps && plan->way_count > 1)
			return tlb_fail("a list of --entries is for one associativity; give --ways "
					"one value");
		plan->main_way = main_way_of(plan);
	}
	return true;
}
