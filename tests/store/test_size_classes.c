// The allocator of the compressed tier keeps its items' bytes, and wastes no pages.
#include "space/span.h"
#include "store/size_classes.h"
#include "support/support.h"

#include <string.h>
#include <sys/mman.h>

enum { ITEMS = 3000, STEPS = 100000 };

TestSuite(size_classes, .timeout = 120);

static struct size_classes size_classes;
static struct item {
	char *at;
	size_t size;
	unsigned seed;
} items[ITEMS + 1];

static const char *bytes_of(const struct item *item)
{
	static char noise[2 * CODEC_MAX_BYTES];
	for (size_t i = 0; !noise[sizeof noise - 1] && i < sizeof noise; i++)
		noise[i] = (char)(lrand48() | 1);
	return noise + item->seed % CODEC_MAX_BYTES;
}

static void add(item_owner owner, size_t size)
{
	struct item *item = &items[owner];
	*item = (struct item){.size = size, .seed = (unsigned)lrand48()};
	item->at = size_classes_add(&size_classes, owner, bytes_of(item), size);
	if (!item->at)
		cr_assert_fail("no memory");
}

static void check_and_remove(struct item *item)
{
	char scratch[CODEC_MAX_BYTES];
	if (memcmp(size_classes_read(item->at, item->size, scratch), bytes_of(item), item->size) !=
	    0)
		cr_assert_fail("item %td of %zu bytes has changed", item - items, item->size);
	item_owner moved = size_classes_remove(&size_classes, item->at, item->size);
	if (moved)
		items[moved].at = item->at;
	item->at = NULL;
}

Test(size_classes, keep_every_byte_and_leave_no_holes)
{
	srand48(1);
	for (int step = 0; step < STEPS; step++) {
		item_owner owner = 1 + lrand48() % ITEMS;
		if (items[owner].at)
			check_and_remove(&items[owner]);
		else
			add(owner, 1 + lrand48() % CODEC_MAX_BYTES);
	}
	size_t bytes = 0;
	for (struct item *item = items; item <= items + ITEMS; item++)
		bytes += item->at ? item->size : 0;
	cr_assert_leq(size_classes.used_pages, bytes / PAGE * 104 / 100 + SIZE_CLASSES);

	for (struct item *item = items; item <= items + ITEMS; item++) {
		if (item->at)
			check_and_remove(item);
	}
	cr_assert_eq(size_classes.used_pages, 0);
}

// With 255 items or more, one of every size ends exactly at the end of a page.
Test(size_classes, take_items_that_meet_a_border_anywhere)
{
	for (size_t size = SIZE_CLASS_STEP - sizeof(item_owner); size <= CODEC_MAX_BYTES;
	     size += SIZE_CLASS_STEP) {
		for (item_owner owner = 1; owner <= 300; owner++)
			add(owner, size);
		for (item_owner owner = 1; owner <= 300; owner++)
			check_and_remove(&items[1 + owner * 7 % 300]);
		cr_assert_eq(size_classes.used_pages, 0, "items of %zu bytes", size);
	}
}

Test(size_classes, give_spare_pages_back)
{
	for (item_owner owner = 1; owner <= 100; owner++)
		add(owner, 2000);
	for (item_owner owner = 1; owner <= 100; owner++)
		check_and_remove(&items[owner]);
	size_classes_trim(&size_classes, 10);
	size_t resident = 0;
	for (size_t i = 0; i < size_classes.free_count; i++) {
		unsigned char present;
		cr_assert_eq(mincore(size_classes.free[i], PAGE, &present), 0);
		resident += present & 1;
	}
	cr_assert_eq(resident, 10);
}
