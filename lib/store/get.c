// Reading pages from swap or from the tier, and verifying them.
#include "store/pack.h"
#include "store/store.h"

#include <errno.h>

// Read-ahead leaves this many reads and buffer pages free, so that a fault can always start its
// own.
enum { KEPT_FOR_FAULTS = 64 };

// A read of packed pages covers at most MAX_PACKED_SLOTS slots. To save a request, it reads through
// gaps of up to MAX_GAP_SLOTS slots.
enum { MAX_PACKED_SLOTS = 32, MAX_GAP_SLOTS = 4 };

unsigned store_spare_reads(const struct store *store)
{
	uint64_t free =
		smaller(STORE_GET_PAGES - store->gets.pages_taken, STORE_GETS - store->gets.taken);
	return free > KEPT_FOR_FAULTS ? (unsigned)free - KEPT_FOR_FAULTS : 0;
}

// What one request can bring in.
struct read_plan {
	unsigned count; // of pages
	struct swap_slot first;
	unsigned packed_slots; // 0 unless the pages are packed
};

static struct read_plan plan_packed_read(struct page_copy **copies, unsigned most)
{
	struct swap_slot first = copies[0]->slot;
	uint64_t low = first.index, high = low;
	unsigned count = 1;
	for (; count < most && copies[count]->codec && copies[count]->slot.file == first.file;
	     count++) {
		uint64_t index = copies[count]->slot.index;
		if (index + MAX_GAP_SLOTS < low || index > high + MAX_GAP_SLOTS ||
		    larger(high, index) - smaller(low, index) >= MAX_PACKED_SLOTS)
			break;
		low = smaller(low, index);
		high = larger(high, index);
	}
	return (struct read_plan){count, {(uint32_t)low, first.file}, (unsigned)(high - low + 1)};
}

static bool follows(const struct page_copy *first, const struct page_copy *copy, unsigned distance)
{
	if (first->in_tier)
		return copy->in_tier;
	return !copy->codec && copy->slot.file == first->slot.file &&
	       copy->slot.index == first->slot.index + distance;
}

static struct read_plan plan_read(struct page_copy **copies, unsigned most)
{
	if (copies[0]->codec)
		return plan_packed_read(copies, most);
	unsigned count = 1;
	while (count < most && follows(copies[0], copies[count], count))
		count++;
	return (struct read_plan){count, copies[0]->slot, 0};
}

// Allocates a read and its buffer, halving the read until it fits. The lowest free buffer pages are
// taken, so that the rest are never touched and take no RAM.
static struct get *start_get(struct store *store, struct page_copy **copies, unsigned most,
			     struct swap_slot *first)
{
	__auto_type gets = &store->gets;
	for (struct read_plan read; most && gets->taken < STORE_GETS; most = read.count / 2) {
		read = plan_read(copies, most);
		unsigned pages = read.count + read.packed_slots;
		size_t index = bitmap_find_gap(&gets->buffer_taken, 0, STORE_GET_PAGES, pages);
		if (index == STORE_GET_PAGES)
			continue;
		bitmap_assign(&gets->buffer_taken, index, pages, true);
		gets->pages_taken += pages;
		gets->taken++;

		struct get *get = gets->unused;
		if (get)
			gets->unused = get->next;
		else
			get = &gets->all[gets->made++];
		*get = (struct get){.count = read.count,
				    .pages = gets->buffer + index * PAGE,
				    .packed_slots = read.packed_slots};
		*first = read.first;
		return get;
	}
	return NULL;
}

// Ignores failures to decompress: store_verify() finds those by the checksum.
static void get_from_tier(struct store *store, struct get *get, struct page_copy **copies)
{
	for (unsigned i = 0; i < get->count; i++) {
		const struct tier_entry *entry = tier_entry(&store->tier, copies[i]);
		codec_decompress(&store->codecs, entry->codec,
				 size_classes_read(entry->item, entry->size, store->scratch),
				 entry->size, get->pages + i * PAGE);
	}
	get->next = store->gets.ready;
	store->gets.ready = get;
}

struct get *store_get(struct store *store, struct page_copy **copies, unsigned count, uint64_t tag)
{
	struct swap_slot first;
	struct get *get =
		start_get(store, copies, (unsigned)smaller(count, STORE_READ_PAGES), &first);
	if (!get)
		return NULL;
	get->tag = tag;
	store->used = true;
	if (copies[0]->in_tier) {
		get_from_tier(store, get, copies);
		return get;
	}
	unsigned slots = get->packed_slots ? get->packed_slots : get->count;
	swap_transfer(&store->swap, &get->op, false, first, slots,
		      get->pages + (get->packed_slots ? get->count * PAGE : 0));
	member_count(store->member, COUNT_PAGES_READ, slots);
	return get;
}

int store_verify(struct store *store, const struct get *get, unsigned index,
		 const struct page_copy *copy)
{
	if (get->op.error)
		return get->op.error;
	if (get->packed_slots) {
		size_t size;
		const char *slot = get->op.buffer + (copy->slot.index * PAGE - get->op.offset);
		const char *bytes = pack_find(slot, copy->offset, &size);
		if (!codec_decompress(&store->codecs, copy->codec, bytes, size,
				      get->pages + index * PAGE))
			return -EBADMSG;
	}
	return checksum_matches(copy, checksum_of_page(&store->key, get_bytes(get, index)))
		       ? 0
		       : -EBADMSG;
}

void store_release(struct store *store)
{
	__auto_type gets = &store->gets;
	struct get *get = gets->ready;
	unsigned pages = get->count + get->packed_slots;
	bitmap_assign(&gets->buffer_taken, (size_t)(get->pages - gets->buffer) / PAGE, pages,
		      false);
	gets->pages_taken -= pages;
	gets->taken--;
	gets->ready = get->next;
	get->next = gets->unused;
	gets->unused = get;
}
