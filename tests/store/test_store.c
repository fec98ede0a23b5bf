// The whole store, with a real file, against a model of what each page holds.
#include "share/fixture.h"
#include "share/message.h"
#include "store/pack.h"
#include "store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { PAGES = 4096, FRAMES = 512, GROUP = STORE_NEIGHBOURS, STEPS = 1500 };

static struct share pool, handle;
static struct membership member;
static struct store store;
static uint64_t now = 1;
static struct model {
	struct page_copy copy;
	uint32_t seed;
	unsigned run; // how many equal words follow each other; with 1 the page does not compress
	bool out;
} pages[PAGES];

TestSuite(store, .timeout = 200);

static void start(enum share_compress compress)
{
	srand48(compress);
	cr_assert_eq(share_create(&pool, &(struct share_settings){.budget_bytes = 8 * MIB}), 0);
	member = pretend_join(&handle, pool, 0, 0);
	message_init(&handle);
	char *dir = scratch_dir();
	cr_assert_eq(store_init(&store, &member, dir, compress), 0);
	free(dir);
	quota_refresh(&store.quota, &member, 0, now);
	store_fit_tier(&store, FRAMES, 0);
}

static uint64_t counter(enum share_counter which)
{
	return member.self->counters[which];
}

static void write_bytes(const struct model *page, char *bytes)
{
	for (uint64_t i = 0; i < PAGE / 8; i++) {
		uint64_t word =
			((uint64_t)page->seed << 16 | (1 + i / page->run)) * 0x9e3779b97f4a7c15;
		word = (word ^ word >> 29) * 0xbf58476d1ce4e5b9;
		memcpy(bytes + 8 * i, &word, 8);
	}
}

static void finish_io(bool wait)
{
	store_submit(&store);
	store_poll(&store, wait);
	bool written;
	for (uint64_t tag; store_next_put(&store, now, &tag, &written);)
		pages[tag].out = written;
}

static unsigned list_group(void *context, uint64_t tag, struct page_copy *copies[GROUP])
{
	(void)context;
	for (unsigned i = 0; i < GROUP; i++)
		copies[i] = &pages[tag / GROUP * GROUP + i].copy;
	return GROUP;
}

// Starts a spill if one is needed, and leaves its writes in flight.
static void spill(void)
{
	if (store_must_spill(&store))
		store_spill(&store, list_group, NULL, now);
}

static void put_one(struct batch *batch, unsigned index, uint64_t tag)
{
	struct page_copy *copy = &pages[tag].copy;
	write_bytes(&pages[tag], batch->buffer + index * PAGE);
	enum store_verdict verdict = store_examine(&store, batch, index, copy);
	pages[tag].out = store_compress(&store, batch, index, copy, tag, now) ||
			 (verdict == STORE_UNCHANGED && copy_has_slot(copy));
	if (pages[tag].out)
		return;
	if (!store_can_put(&store, copy)) {
		store_drop(&store, copy);
		store_assign_slots(&store, &copy, 1, now);
	}
	if (copy_has_slot(copy))
		store_put(batch, index, copy, tag);
}

// Evicts `count` pages from `first`. If `run` is not 0, they first get new bytes with that run.
static void put(unsigned first, unsigned count, unsigned run)
{
	struct batch *batch;
	while (!(batch = store_batch(&store)))
		finish_io(true);
	for (unsigned i = 0; i < count; i++) {
		struct model *page = &pages[first + i];
		if (page->out || page->copy.writing || !(run || page->run))
			continue;
		if (run) {
			page->seed = (uint32_t)lrand48();
			page->run = run;
		}
		put_one(batch, i, first + i);
	}
	store_send(&store, batch);
	spill();
}

// Brings back what one read can of a run of pages that are out. Returns the first error.
static int get(unsigned first, unsigned most, unsigned *count)
{
	struct page_copy *copies[GROUP];
	for (*count = 0; *count < most && pages[first + *count].out; ++*count)
		copies[*count] = &pages[first + *count].copy;
	if (!*count)
		return 0;
	struct get *read = store_get(&store, copies, *count, first);
	if (!store.gets.ready)
		finish_io(true);
	int error = 0;
	*count = read->count;
	for (unsigned i = 0; i < read->count && !error; i++) {
		char expected[PAGE];
		write_bytes(&pages[first + i], expected);
		if ((error = store_verify(&store, read, i, copies[i])))
			break;
		if (memcmp(get_bytes(read, i), expected, PAGE) != 0)
			cr_assert_fail("page %u has wrong bytes", first + i);
		store_returned(&store, copies[i], now);
		pages[first + i].out = false;
	}
	store_release(&store);
	return error;
}

// Returns the number of reads that it took.
static unsigned get_all(unsigned first, unsigned end)
{
	unsigned reads = 0;
	for (unsigned count; first < end; first += count ? count : 1) {
		if (get(first, smaller(end - first, GROUP), &count))
			cr_assert_fail("page %u is lost", first);
		reads += count > 0;
	}
	return reads;
}

static void drop(struct model *page)
{
	store_drop(&store, &page->copy);
	*page = (struct model){0};
}

static void move(unsigned from, unsigned to)
{
	drop(&pages[to]);
	pages[to] = pages[from];
	pages[from] = (struct model){0};
	store_moved(&store, &pages[from].copy, &pages[to].copy, to);
}

static void expect_nothing_left(void)
{
	finish_io(true);
	get_all(0, PAGES);
	for (struct model *page = pages; page < pages + PAGES; page++)
		drop(page);
	finish_io(true);
	cr_assert_eq(store.puts.held_slots, 0);
	cr_assert_eq(store.swap.taken_count, 0);
	cr_assert_eq(store.swap.files[store.swap.own].slots, 0);
	for (int i = 0; i < 3; i++) {
		store_trim(&store);
		finish_io(true);
	}
	cr_assert_eq(store_tier_pages(&store), 0);
}

static void take_random_steps(enum share_compress compress)
{
	start(compress);
	for (int step = 0; step < STEPS; step++) {
		unsigned count = 1 + lrand48() % GROUP, first = lrand48() % (PAGES - count);
		long choice = lrand48() % 16;
		if (choice < 6)
			put(first, count, 1U << lrand48() % 8);
		else if (choice < 9)
			put(first, count, 0);
		else if (choice < 12)
			get_all(first, first + count);
		else if (choice < 13)
			drop(&pages[first]);
		else if (choice < 14)
			move(first, first + count);
		else if (choice < 15)
			store_fit_tier(&store, lrand48() % (2L * FRAMES), 0);
		else
			finish_io(false);
	}
	cr_assert_gt(counter(COUNT_PAGES_READ), 0);
	cr_assert_eq(store.tier.sequence > 0, compress != SHARE_COMPRESS_OFF);
	expect_nothing_left();
}

Test(store, agrees_with_a_model_under_lz4)
{
	take_random_steps(SHARE_COMPRESS_LZ4);
}

Test(store, agrees_with_a_model_under_zstd)
{
	take_random_steps(SHARE_COMPRESS_ZSTD);
}

Test(store, agrees_with_a_model_under_the_choice_of_codecs)
{
	take_random_steps(SHARE_COMPRESS_AUTO);
}

Test(store, agrees_with_a_model_with_no_tier)
{
	take_random_steps(SHARE_COMPRESS_OFF);
}

static void put_all(unsigned run)
{
	for (unsigned first = 0; first < PAGES; first += GROUP)
		put(first, GROUP, run);
	finish_io(true);
}

Test(store, spills_packed_and_reads_neighbours_together)
{
	start(SHARE_COMPRESS_LZ4);
	put_all(8);
	cr_assert_leq(store_tier_pages(&store), FRAMES);
	cr_assert_gt(counter(COUNT_PAGES_WRITTEN), 0);
	cr_assert_leq(counter(COUNT_PAGES_WRITTEN), PAGES / 4);
	cr_assert_leq(get_all(0, PAGES), PAGES / GROUP * 5 / 4);
	cr_assert_leq(counter(COUNT_PAGES_READ), PAGES / 4);
	cr_assert_eq(counter(COUNT_DISK_READ_BYTES), counter(COUNT_PAGES_READ) * PAGE);
	cr_assert_eq(counter(COUNT_DISK_WRITTEN_BYTES), counter(COUNT_PAGES_WRITTEN) * PAGE);
}

Test(store, writes_a_page_that_stays_clean_only_once)
{
	start(SHARE_COMPRESS_LZ4);
	put_all(2);
	for (int round = 0; round < 4; round++) {
		get_all(0, PAGES);
		put_all(0);
	}
	cr_assert_leq(counter(COUNT_PAGES_WRITTEN), PAGES);
}

Test(store, hardly_tries_pages_that_do_not_compress)
{
	start(SHARE_COMPRESS_AUTO);
	put_all(1);
	cr_assert_eq(store_tier_pages(&store), 0);
	cr_assert_leq(store.backoff.misses, PAGES / 40);

	get_all(0, PAGES);
	put_all(8);
	cr_assert_geq(store.tier.sequence, PAGES / 2);
}

Test(store, finds_damage_in_the_tier)
{
	start(SHARE_COMPRESS_LZ4);
	put(0, 1, 4);
	struct tier_entry *entry = tier_entry(&store.tier, &pages[0].copy);
	entry->item[entry->size] ^= 1;
	unsigned count;
	cr_assert_eq(get(0, 1, &count), -EBADMSG);
}

static void damage_a_slot(enum share_compress compress)
{
	start(compress);
	put_all(4);
	const struct page_copy *copy = &pages[0].copy;
	cr_assert(copy->codec && !copy->in_tier && !copy->offset);
	int fd = store.swap.files[copy->slot.file].fd;
	off_t at = (off_t)(copy->slot.index * PAGE);
	static _Alignas(PAGE) char good[PAGE], bad[PAGE];
	cr_assert_eq(pread(fd, good, PAGE, at), PAGE);
	size_t size;
	pack_find(good, 0, &size);
	unsigned count;
	for (size_t i = 0; i < size; i += 1 + i / 8) {
		memcpy(bad, good, PAGE);
		memset(bad + i, ~good[i], 8);
		cr_assert_eq(pwrite(fd, bad, PAGE, at), PAGE);
		cr_assert_eq(get(0, 1, &count), -EBADMSG, "at byte %zu", i);
	}
	cr_assert_eq(pwrite(fd, good, PAGE, at), PAGE);
	cr_assert_eq(get(0, 1, &count), 0);
}

Test(store, finds_damage_to_lz4_on_disk)
{
	damage_a_slot(SHARE_COMPRESS_LZ4);
}

Test(store, finds_damage_to_zstd_on_disk)
{
	damage_a_slot(SHARE_COMPRESS_ZSTD);
}

Test(store, finds_damage_to_the_stride_codec_on_disk)
{
	damage_a_slot(SHARE_COMPRESS_AUTO);
	cr_assert_not_null(store.codecs.stride.path);
}

Test(store, moves_scattered_pages_into_one_write)
{
	start(SHARE_COMPRESS_OFF);
	put_all(1);
	get_all(0, PAGES);
	struct batch *batch = store_batch(&store);
	struct page_copy *copies[GROUP / 2];
	for (size_t i = 0; i < GROUP / 2; i++) {
		write_bytes(&pages[100 * i], batch->buffer + 2 * i * PAGE);
		store_examine(&store, batch, 2 * i, copies[i] = &pages[100 * i].copy);
	}
	cr_assert_eq(store_reassign_slots(&store, copies, GROUP / 2, now), GROUP / 2);
	for (size_t i = 0; i < GROUP / 2; i++) {
		batch_move_page(batch, 2 * i, i);
		store_put(batch, i, copies[i], 100 * i);
	}
	cr_assert_eq(batch->writes_made, 1);
	store_send(&store, batch);
	cr_assert_eq(store.swap.taken_count, PAGES);
	expect_nothing_left();
}

Test(store, keeps_pages_whose_spill_fails)
{
	start(SHARE_COMPRESS_LZ4);
	cr_assert_eq(swap_open_file(&store.swap), 0);
	int *fd = &store.swap.files[store.swap.own].fd, writable = *fd;
	*fd = open("/dev/null", O_RDONLY);
	put_all(4);
	cr_assert_gt(counter(COUNT_WRITE_ERRORS), 0);
	cr_assert_eq(store.tier.count, store.tier.sequence);
	cr_assert_eq(store.swap.taken_count, 0);

	*fd = writable;
	put_all(0);
	cr_assert_lt(store.tier.count, store.tier.sequence);
	expect_nothing_left();
}
