// Writing pages to swap in batches, and lending and borrowing the slots that they are written to.
#include "space/span.h"
#include "store/internal.h"

#include <errno.h>

// A working disk, even a slow one, ends some write within this time.
static const uint64_t stall_ns = 1000 * MILLISECONDS;

struct batch *store_idle_batch(struct store *store)
{
	if (!swap_takes_writes(&store->swap))
		return NULL;
	for (struct batch *batch = store->puts.batches; batch < store->puts.batches + STORE_BATCHES;
	     batch++) {
		if (!batch->writes_pending && batch != store->puts.filling &&
		    !compressor_reads(&store->compressor, batch->buffer)) {
			batch->writes_made = 0;
			store->used = true;
			return batch;
		}
	}
	return NULL;
}

struct batch *store_batch(struct store *store)
{
	return store->puts.filling = store_idle_batch(store);
}

enum store_verdict store_examine(const struct store *store, struct batch *batch, unsigned index,
				 const struct page_copy *copy)
{
	const char *bytes = batch->buffer + index * PAGE;
	if (is_zeros(bytes))
		return STORE_ZEROS;
	batch->pages[index].checksum = checksum_of_page(&store->key, bytes);
	return checksum_matches(copy, batch->pages[index].checksum) ? STORE_UNCHANGED
								    : STORE_CHANGED;
}

bool store_can_put(const struct store *store, const struct page_copy *copy)
{
	return !copy->codec && swap_writable(&store->swap, copy->slot);
}

unsigned store_take_slots(struct store *store, unsigned count, bool contiguous, uint64_t now,
			  struct swap_slot *first)
{
	struct quota *quota = &store->quota;
	struct swap *swap = &store->swap;
	enum swap_fit fit = quota_is_tight(quota, now) ? SWAP_LOWEST
			    : contiguous	       ? SWAP_CONTIGUOUS
						       : SWAP_NEXT;
	int taken = swap->taken_count < quota->limit
			    ? swap_take(swap, count, quota->limit, fit, first)
			    : -EDQUOT;
	if (taken >= 0)
		return (unsigned)taken;
	quota_failed(quota, taken, swap->taken_count, now);
	return 0;
}

void store_assign_slots(struct store *store, struct page_copy **copies, unsigned count,
			uint64_t now)
{
	struct swap_slot slot;
	for (unsigned taken;
	     count && (taken = store_take_slots(store, count, false, now, &slot));) {
		for (; taken--; count--, slot.index++)
			(*copies++)->slot = slot;
	}
}

bool store_wants_clusters(const struct store *store, uint64_t now)
{
	return latency_is_high(&store->latency) && !store_tier_takes_pages(store) &&
	       quota_has_room(&store->quota, now) && !quota_is_tight(&store->quota, now);
}

unsigned store_reassign_slots(struct store *store, struct page_copy **copies, unsigned count,
			      uint64_t now)
{
	unsigned moved = 0;
	struct swap_slot slot;
	for (unsigned taken;
	     moved < count && (taken = store_take_slots(store, count - moved, true, now, &slot));) {
		for (; taken--; moved++, slot.index++) {
			store_drop(store, copies[moved]);
			copies[moved]->slot = slot;
		}
	}
	return moved;
}

void batch_move_page(struct batch *batch, unsigned from, unsigned to)
{
	if (from == to)
		return;
	memcpy(batch->buffer + to * PAGE, batch->buffer + from * PAGE, PAGE);
	batch->pages[to].checksum = batch->pages[from].checksum;
}

// Whether page `index`, which goes to `slot`, can be added to the end of `write`.
static bool continues(const struct write *write, unsigned index, struct swap_slot slot)
{
	return write->first + write->count == index &&
	       write->batch->pages[index - 1].slot.index + 1 == slot.index;
}

void store_put(struct batch *batch, unsigned index, struct page_copy *copy, uint64_t tag)
{
	copy->has_checksum = false;
	copy->writing = true;
	batch->pages[index].copy = copy;
	batch->pages[index].tag = tag;
	batch->pages[index].slot = copy->slot;
	if (!batch->writes_made ||
	    !continues(&batch->writes[batch->writes_made - 1], index, copy->slot))
		batch->writes[batch->writes_made++] =
			(struct write){.batch = batch, .first = index};
	batch->writes[batch->writes_made - 1].count++;
}

void store_start_write(struct store *store, struct write *write)
{
	struct batch *batch = write->batch;
	swap_transfer(&store->swap, &write->op, true, batch->pages[write->first].slot, write->count,
		      batch->buffer + write->first * PAGE);
	batch->writes_pending++;
	if (!store->puts.pending++)
		store->puts.progress_at = write->op.started_ns;
}

void store_send(struct store *store, struct batch *batch)
{
	store->puts.filling = NULL;
	compressor_cancel(&store->compressor);
	for (struct write *write = batch->writes; write < batch->writes + batch->writes_made;
	     write++)
		store_start_write(store, write);
}

static void end_write(struct store *store, struct write *write, uint64_t now)
{
	store->puts.finished = write->next;
	write->batch->writes_pending--;
	store->puts.pending--;
	store->puts.progress_at = now;
	member_count(store->member, COUNT_PAGES_WRITTEN, write->op.done / PAGE);
	if (write->op.error) {
		member_count(store->member, COUNT_WRITE_ERRORS, 1);
		quota_failed(&store->quota, write->op.error, store->swap.taken_count, now);
	}
}

// Completes the copy of the next page of `write`. Returns false if that copy was dropped meanwhile,
// so that there is nothing to report.
static bool end_page(struct store *store, struct write *write, uint64_t *tag, bool *written)
{
	__auto_type page = &write->batch->pages[write->first + write->reported];
	struct page_copy *copy = page->copy;
	if (!copy) {
		swap_release(&store->swap, page->slot);
		store->puts.held_slots--;
		return false;
	}
	page->copy = NULL;
	*tag = page->tag;
	*written = write->reported < write->op.done / PAGE;
	copy->writing = false;
	copy->checksum = page->checksum;
	copy->has_checksum = true;
	if (!*written)
		store_drop(store, copy);
	return true;
}

bool store_next_put(struct store *store, uint64_t now, uint64_t *tag, bool *written)
{
	for (struct write *write; (write = store->puts.finished);) {
		struct batch *batch = write->batch;
		if (batch->spill_slots) {
			batch->spill_failed |= write->op.error != 0;
			end_write(store, write, now);
			if (!batch->writes_pending)
				store_end_spill(store, batch);
			continue;
		}
		bool reported = end_page(store, write, tag, written);
		if (++write->reported == write->count)
			end_write(store, write, now);
		if (reported)
			return true;
	}
	return false;
}

void store_redirect_write(struct store *store, const struct page_copy *from, struct page_copy *to,
			  uint64_t tag)
{
	for (size_t i = 0; i < (size_t)STORE_BATCHES * STORE_BATCH_PAGES; i++) {
		__auto_type page =
			&store->puts.batches[i / STORE_BATCH_PAGES].pages[i % STORE_BATCH_PAGES];
		if (page->copy == from) {
			page->copy = to;
			page->tag = tag;
			store->puts.held_slots += !to;
			return;
		}
	}
}

bool store_is_writing(const struct store *store)
{
	return store->puts.pending || store->swap.io.resizing;
}

bool store_is_stalled(const struct store *store, uint64_t now)
{
	return store_is_writing(store) && now > store->puts.progress_at + stall_ns;
}

bool store_lend(struct store *store, const struct page_copy *copy)
{
	return copy->has_checksum && !copy->in_tier && !copy->codec && !copy->writing &&
	       swap_lend_slot(&store->swap, copy->slot);
}

bool store_borrow(struct store *store, const struct batch *batch, unsigned index,
		  struct page_copy *copy, const struct page_copy *lent)
{
	if (!checksum_matches(lent, batch->pages[index].checksum) ||
	    !swap_borrow(&store->swap, lent->slot))
		return false;
	store_drop(store, copy);
	*copy = *lent;
	return true;
}
