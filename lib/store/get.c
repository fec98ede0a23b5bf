// Reading pages, and verifying them.
#include "space/span.h"
#include "store/store.h"

#include <errno.h>

enum { MAX_READ_PAGES = 64, KEPT_FOR_FAULTS = 64 };

unsigned store_spare(const struct store *store)
{
	uint64_t free =
		smaller(STORE_GET_PAGES - store->gets.pages_taken, STORE_GETS - store->gets.taken);
	return free > KEPT_FOR_FAULTS ? (unsigned)free - KEPT_FOR_FAULTS : 0;
}

static unsigned count_neighbours(struct page_copy **copies, unsigned most)
{
	struct swap_slot first = copies[0]->slot;
	unsigned count = 1;
	while (count < smaller(most, MAX_READ_PAGES) && copies[count]->slot.file == first.file &&
	       copies[count]->slot.index == first.index + count)
		count++;
	return count;
}

struct get *store_get(struct store *store, struct page_copy **copies, unsigned count, uint64_t tag)
{
	__auto_type gets = &store->gets;
	if (gets->taken == STORE_GETS || gets->pages_taken == STORE_GET_PAGES)
		return NULL;
	count = count_neighbours(copies, count);
	size_t index;
	while ((index = bitmap_find_gap(&gets->buffer_taken, 0, STORE_GET_PAGES, count)) ==
	       STORE_GET_PAGES)
		count /= 2;
	bitmap_assign(&gets->buffer_taken, index, count, true);
	gets->pages_taken += count;
	gets->taken++;

	struct get *get = gets->unused;
	if (get)
		gets->unused = get->next;
	else
		get = &gets->all[gets->made++];
	*get = (struct get){.tag = tag, .count = count};
	swap_transfer(&store->swap, &get->op, false, copies[0]->slot, count,
		      gets->buffer + index * PAGE);
	member_count(store->member, COUNT_PAGES_READ, count);
	return get;
}

int store_verify(const struct store *store, const struct get *get, unsigned index,
		 const struct page_copy *copy)
{
	if (get->op.error)
		return get->op.error;
	return sum_matches(copy, sum_page(&store->key, get_bytes(get, index))) ? 0 : -EBADMSG;
}

void store_release(struct store *store)
{
	__auto_type gets = &store->gets;
	struct get *get = gets->ready;
	bitmap_assign(&gets->buffer_taken, (size_t)(get->op.buffer - gets->buffer) / PAGE,
		      get->count, false);
	gets->pages_taken -= get->count;
	gets->taken--;
	gets->ready = get->next;
	get->next = gets->unused;
	gets->unused = get;
}
