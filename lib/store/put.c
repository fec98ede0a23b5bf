// Writing pages, in batches.
#include "space/span.h"
#include "store/store.h"

#include <errno.h>

struct batch *store_batch(struct store *store)
{
	for (struct batch *batch = store->puts.batches; batch < store->puts.batches + STORE_BATCHES;
	     batch++) {
		if (!batch->writes_pending) {
			batch->writes_made = 0;
			store->used = true;
			return batch;
		}
	}
	return NULL;
}

enum store_verdict store_examine(const struct store *store, struct batch *batch, unsigned index,
				 const struct page_copy *copy)
{
	const char *bytes = batch->buffer + index * PAGE;
	if (!bytes[0] && !memcmp(bytes, bytes + 1, PAGE - 1))
		return STORE_ZEROS;
	batch->pages[index].sum = sum_page(&store->key, bytes);
	return sum_matches(copy, batch->pages[index].sum) ? STORE_UNCHANGED : STORE_CHANGED;
}

bool store_can_put(const struct store *store, const struct page_copy *copy)
{
	return !copy->codec && swap_writable(&store->swap, copy->slot);
}

unsigned store_take_slots(struct store *store, unsigned count, bool whole, uint64_t now,
			  struct swap_slot *first)
{
	struct quota *quota = &store->quota;
	struct swap *swap = &store->swap;
	enum swap_fit fit = quota_is_tight(quota, now) ? SWAP_LOWEST
			    : whole		       ? SWAP_WHOLE
						       : SWAP_NEXT;
	int taken = swap->taken_count < quota->limit
			    ? swap_take(swap, count, quota->limit, fit, first)
			    : -EDQUOT;
	if (taken >= 0)
		return (unsigned)taken;
	quota_failed(quota, taken, swap->taken_count, now);
	return 0;
}

void store_make_room(struct store *store, struct page_copy **copies, unsigned count, uint64_t now)
{
	struct swap_slot slot;
	for (unsigned taken;
	     count && (taken = store_take_slots(store, count, false, now, &slot));) {
		for (; taken--; count--, slot.index++)
			(*copies++)->slot = slot;
	}
}

static bool continues(const struct write *write, unsigned index, struct swap_slot slot)
{
	return write->first + write->count == index &&
	       write->batch->pages[index - 1].copy->slot.index + 1 == slot.index;
}

void store_put(struct batch *batch, unsigned index, struct page_copy *copy, uint64_t tag)
{
	copy->summed = false;
	copy->writing = true;
	batch->pages[index].copy = copy;
	batch->pages[index].tag = tag;
	if (!batch->writes_made ||
	    !continues(&batch->writes[batch->writes_made - 1], index, copy->slot))
		batch->writes[batch->writes_made++] =
			(struct write){.batch = batch, .first = index};
	batch->writes[batch->writes_made - 1].count++;
}

void store_start_write(struct store *store, struct write *write, struct swap_slot first)
{
	swap_transfer(&store->swap, &write->op, true, first, write->count,
		      write->batch->buffer + write->first * PAGE);
}

void store_send(struct store *store, struct batch *batch)
{
	batch->writes_pending = batch->writes_made;
	for (struct write *write = batch->writes; write < batch->writes + batch->writes_made;
	     write++)
		store_start_write(store, write, batch->pages[write->first].copy->slot);
}

static void end_write(struct store *store, struct write *write, uint64_t now)
{
	store->puts.finished = write->next;
	write->batch->writes_pending--;
	member_count(store->member, COUNT_PAGES_WRITTEN, write->op.done / PAGE);
	if (write->op.error) {
		member_count(store->member, COUNT_WRITE_ERRORS, 1);
		quota_failed(&store->quota, write->op.error, store->swap.taken_count, now);
	}
}

bool store_next_put(struct store *store, uint64_t now, uint64_t *tag, bool *written)
{
	struct write *write;
	while ((write = store->puts.finished) && write->batch->spill_slots) {
		write->batch->spill_failed |= write->op.error != 0;
		end_write(store, write, now);
		if (!write->batch->writes_pending)
			store_end_spill(store, write->batch);
	}
	if (!write)
		return false;
	unsigned index = write->first + write->reported;
	struct page_copy *copy = write->batch->pages[index].copy;
	*tag = write->batch->pages[index].tag;
	*written = write->reported < write->op.done / PAGE;
	copy->writing = false;
	copy->sum = write->batch->pages[index].sum;
	copy->summed = true;
	if (!*written)
		store_drop(store, copy);
	if (++write->reported == write->count)
		end_write(store, write, now);
	return true;
}
