// Threads, two levels, page walks, rivals, the breakdown and skipping, against a plain model.
//
// That model shares no code with lib/tlb but the choice of the contiguous blocks. It searches
// arrays, keeps timestamps, and gives pages real frames, which a coalescing TLB compares.
#include "random_stream.h"
#include "tlb/study.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

TestSuite(multicore, .timeout = 60);

enum { MOST_ENTRIES = 60, HUGE = 512, STEPS = 12000, SKIPPED_STEPS = 1500, COUNTED_EVERY = 500 };

// Far enough apart that walks miss at every level.
#define FAR_PAGES (UINT64_C(3) << 25)
enum { NEAR_PAGES = 1 << 19, FAR_PLACES = 7 };

struct entry {
	uint64_t used; // 0 if free
	uint64_t set, first, pages;
	uint64_t shift; // frame minus VPN, for a coalescing TLB
	bool valid[64];
};

struct buffer {
	unsigned entries, ways;
	struct entry at[MOST_ENTRIES];
};

struct thread {
	struct buffer first, last, upper[3];
};

// One design at one associativity.
struct plain {
	const struct plan *plan;
	struct rival design;
	bool is_rival;
	unsigned ways;
	uint64_t clock;
	bool mapped[FAR_PLACES][NEAR_PAGES];
	struct thread threads[RANDOM_THREADS];
	bool running[RANDOM_THREADS];
	struct {
		uint64_t misses, l1_misses, walk_reads, shootdowns, by_thread[RANDOM_THREADS];
	} counts;
};

static bool *mapped(struct plain *plain, uint64_t vpn)
{
	return &plain->mapped[vpn / FAR_PAGES][vpn % FAR_PAGES];
}

static uint64_t frame_of(const struct plain *plain, uint64_t vpn)
{
	return rival_is_contiguous(plain->design, vpn / plain->design.pages) ? vpn : 7 * vpn + 1;
}

// The entry that a walk for a page would load.
static struct entry entry_for(struct plain *plain, uint64_t vpn)
{
	uint64_t pages = plain->design.pages;
	if (pages == HUGE && plain->is_rival && frame_of(plain, vpn) != vpn)
		pages = 1;
	struct entry entry = {.set = vpn / pages, .first = vpn - vpn % pages, .pages = pages};
	const bool coalesces = plain->is_rival && plain->design.pages != HUGE;
	entry.shift = coalesces ? frame_of(plain, vpn) - vpn : 0;
	for (uint64_t i = 0, page = entry.first; pages != HUGE && i < pages; i++, page++)
		entry.valid[i] = *mapped(plain, page) &&
				 (!coalesces || frame_of(plain, page) - page == entry.shift);
	return entry;
}

static struct entry *find(struct buffer *buffer, const struct entry *wanted)
{
	for (struct entry *entry = buffer->at; entry < buffer->at + buffer->entries; entry++)
		if (entry->used && entry->first == wanted->first && entry->pages == wanted->pages &&
		    entry->shift == wanted->shift)
			return entry;
	return NULL;
}

static struct entry *hit(struct plain *plain, struct buffer *buffer, const struct entry *wanted,
			 uint64_t vpn)
{
	struct entry *entry = find(buffer, wanted);
	if (!entry || (entry->pages <= 64 && !entry->valid[vpn - entry->first]))
		return NULL;
	entry->used = ++plain->clock;
	return entry;
}

static struct entry *load(struct plain *plain, struct buffer *buffer, const struct entry *fresh)
{
	struct entry *set =
		buffer->at + fresh->set % (buffer->entries / buffer->ways) * buffer->ways;
	struct entry *victim = set;
	for (struct entry *entry = set; entry < set + buffer->ways; entry++)
		victim = entry->used < victim->used ? entry : victim;
	victim = find(buffer, fresh) ?: victim;
	*victim = *fresh;
	victim->used = ++plain->clock;
	return victim;
}

static void walk(struct plain *plain, struct thread *thread, uint64_t vpn, bool huge)
{
	plain->counts.walk_reads++;
	uint64_t pages = huge ? HUGE * HUGE : HUGE;
	for (unsigned level = huge; level < 3; level++, pages *= HUGE) {
		struct entry entry = {.set = vpn / pages, .first = vpn / pages, .pages = pages};
		if (hit(plain, &thread->upper[level], &entry, vpn))
			return;
		load(plain, &thread->upper[level], &entry);
		plain->counts.walk_reads++;
	}
}

static void empty_walk_caches(struct thread *thread)
{
	thread->upper[0] = (struct buffer){.entries = 32, .ways = 4};
	thread->upper[1] = (struct buffer){.entries = 4, .ways = 4};
	thread->upper[2] = (struct buffer){.entries = 2, .ways = 2};
}

static void access_page(struct plain *plain, unsigned core, unsigned named, uint64_t vpn)
{
	struct thread *thread = &plain->threads[core];
	const unsigned l1 = plain->plan->l1_entries;
	if (!plain->running[core]) {
		thread->first = (struct buffer){.entries = l1, .ways = l1};
		thread->last =
			(struct buffer){.entries = plain->plan->entries, .ways = plain->ways};
		empty_walk_caches(thread);
		plain->running[core] = true;
	}
	*mapped(plain, vpn) = true;
	const struct entry fresh = entry_for(plain, vpn);
	if (l1 && hit(plain, &thread->first, &fresh, vpn))
		return;
	const struct entry *entry = hit(plain, &thread->last, &fresh, vpn);
	if (!entry) {
		entry = load(plain, &thread->last, &fresh);
		plain->counts.misses++;
		plain->counts.by_thread[named]++;
		walk(plain, thread, vpn, fresh.pages == HUGE);
	}
	if (l1) {
		load(plain, &thread->first, entry);
		plain->counts.l1_misses++;
	}
}

static void invalidate(const struct plain *plain, struct buffer *buffer, const struct entry *stale,
		       uint64_t vpn)
{
	struct entry *entry = find(buffer, stale);
	if (entry && (entry->pages == 1 || entry->pages == HUGE ||
		      (plain->is_rival && frame_of(plain, vpn) != vpn)))
		entry->used = 0;
	else if (entry)
		entry->valid[vpn - entry->first] = false;
}

static void unmap(struct plain *plain, unsigned core, uint64_t first, uint64_t pages)
{
	bool lost = false;
	for (uint64_t vpn = first; vpn < first + pages && vpn < NEAR_PAGES; vpn++) {
		if (!*mapped(plain, vpn))
			continue;
		const struct entry stale = entry_for(plain, vpn);
		for (unsigned t = 0; t < RANDOM_THREADS; t++) {
			invalidate(plain, &plain->threads[t].first, &stale, vpn);
			invalidate(plain, &plain->threads[t].last, &stale, vpn);
		}
		*mapped(plain, vpn) = false;
		lost = true;
	}
	for (unsigned t = 0; lost && t < RANDOM_THREADS; t++) {
		empty_walk_caches(&plain->threads[t]);
		plain->counts.shootdowns += t != core && plain->running[t];
	}
}

static void run_plain(struct plain *plain, const uint64_t *words)
{
	const bool per_thread = plain->plan->per == PLAN_PER_THREAD;
	unsigned thread = 0;
	for (size_t i = 0; i < STEPS; i++) {
		const enum stream_kind kind = stream_kind(words[i]);
		const unsigned core = per_thread ? thread : 0;
		if (i == SKIPPED_STEPS)
			memset(&plain->counts, 0, sizeof plain->counts);
		for (unsigned next = 0; kind <= STREAM_STRADDLE && next <= kind; next++)
			access_page(plain, core, thread, stream_page(words[i]) + next);
		if (kind == STREAM_UNMAP)
			unmap(plain, core, stream_range_first(words[i]),
			      stream_range_pages(words[i]));
		if (kind == STREAM_THREAD)
			thread = (unsigned)stream_value(words[i]);
		if (kind == STREAM_THREAD_EXIT && per_thread)
			plain->running[stream_value(words[i])] = false;
	}
}

static void make_words(uint64_t *words, uint64_t seed)
{
	for (size_t i = 0; i < STEPS; i++) {
		uint64_t last = i && stream_page(words[i - 1]) < NEAR_PAGES / 2 ? words[i - 1] : 0;
		words[i] = random_word(&seed, last, 3000);
		if (stream_kind(words[i]) == STREAM_PAGE && !random_below(&seed, 20))
			words[i] += FAR_PAGES * random_below(&seed, FAR_PLACES);
		if ((i + 1) % COUNTED_EVERY == 0)
			words[i] = stream_word(STREAM_ACCESSES, COUNTED_EVERY);
	}
}

// The breakdown calls thread 0 by its process.
static uint64_t misses_of_thread(const struct breakdown *breakdown, unsigned thread,
				 unsigned design)
{
	const char *const names[] = {"process 1", "thread 1 of process 1", "thread 2 of process 1"};
	for (size_t i = 0; i < breakdown->groups.count; i++) {
		const struct group *group = breakdown_group(breakdown, i);
		if (group->name && !strcmp(group->name, names[thread]))
			return group->misses[design];
	}
	return 0;
}

static void expect_plain_counts(const struct study *study, const uint64_t *words, unsigned d,
				unsigned w)
{
	const struct plan *plan = &study->plan;
	struct plain *plain = calloc(1, sizeof *plain);
	plain->plan = plan;
	plain->ways = plan->ways[w];
	plain->is_rival = d >= plan->arity_count;
	plain->design = plain->is_rival ? plan->rivals[d - plan->arity_count]
					: (struct rival){plan->arities[d], PLAN_PERMILLE};
	run_plain(plain, words);
	cr_expect_gt(plain->counts.misses, 100);
	cr_expect_eq(study->tally.misses[d][w], plain->counts.misses, "design %u, %u of %u ways", d,
		     plain->ways, plan->entries);
	cr_expect_eq(study->tally.l1_misses[d][w], plain->counts.l1_misses, "design %u", d);
	cr_expect_eq(study->tally.walk_reads[d][w], plain->counts.walk_reads, "design %u", d);
	cr_expect_eq(study->tally.shootdowns, plain->counts.shootdowns);
	for (unsigned t = 0; w == plan->main_way && t < RANDOM_THREADS; t++)
		cr_expect_eq(misses_of_thread(study->breakdown, t, d), plain->counts.by_thread[t]);
	free(plain);
}

static void expect_plain_model(struct plan plan, uint64_t seed)
{
	static uint64_t words[STEPS];
	static struct study study;
	struct breakdown breakdown;
	const uint32_t arities[] = {1, 4, 64, HUGE};
	const struct rival rivals[] = {{HUGE, 0}, {HUGE, 500}, {8, 0}, {8, 600}, {64, 300}};
	memcpy(plan.arities, arities, sizeof arities);
	memcpy(plan.rivals, rivals, sizeof rivals);
	plan.arity_count = sizeof arities / sizeof *arities;
	plan.rival_count = sizeof rivals / sizeof *rivals;
	plan.costs = true;
	plan.by = PLAN_BY_THREAD;
	plan.main_way = 1;
	cr_assert(breakdown_init(&breakdown));
	study = (struct study){.plan = plan, .skip = SKIPPED_STEPS - 1, .breakdown = &breakdown};
	make_words(words, seed);

	size_t taken;
	study_begin(&study);
	cr_assert_eq(study_feed(&study, 0, words, STEPS, &taken), 0);
	cr_assert_eq(study_end(&study, true), 0);
	cr_assert_eq(study.skipped.accesses, SKIPPED_STEPS);
	cr_assert_eq(study.tally.accesses, STEPS - SKIPPED_STEPS);
	for (unsigned d = 0; d < plan_designs(&plan); d++)
		for (unsigned w = 0; w < plan.way_count; w++)
			expect_plain_counts(&study, words, d, w);
	breakdown_finish(&breakdown);
}

Test(multicore, rivals_and_walks_equal_the_plain_model)
{
	expect_plain_model((struct plan){.entries = 32, .way_count = 3, .ways = {1, 8, 32}}, 1);
}

Test(multicore, two_levels_equal_the_plain_model)
{
	expect_plain_model(
		(struct plan){.entries = 60, .way_count = 2, .ways = {4, 20}, .l1_entries = 6}, 2);
}

Test(multicore, threads_equal_the_plain_model)
{
	expect_plain_model(
		(struct plan){
			.entries = 48, .way_count = 3, .ways = {1, 3, 48}, .per = PLAN_PER_THREAD},
		3);
}

Test(multicore, threads_with_two_levels_equal_the_plain_model)
{
	expect_plain_model((struct plan){.entries = 32,
					 .way_count = 2,
					 .ways = {2, 32},
					 .per = PLAN_PER_THREAD,
					 .l1_entries = 20},
			   4);
}

Test(multicore, any_run_of_blocks_has_nearly_the_stated_share_and_a_higher_share_keeps_them)
{
	enum { BLOCKS = 100 };
	uint64_t seed = 1;
	for (uint32_t permille = 0; permille <= PLAN_PERMILLE; permille += 50) {
		const uint64_t first = random_below(&seed, UINT64_C(1) << 33);
		unsigned contiguous = 0;
		for (uint64_t block = first; block < first + BLOCKS; block++) {
			bool is = rival_is_contiguous((struct rival){8, permille}, block);
			cr_assert(!is ||
				  rival_is_contiguous((struct rival){8, permille + 1}, block));
			contiguous += is;
		}
		cr_expect_float_eq(contiguous, permille / 10.0, permille % PLAN_PERMILLE ? 3 : 0);
	}
}
