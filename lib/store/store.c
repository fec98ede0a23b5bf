// Setting the store up, collecting its I/O, and dropping and moving copies.
#include "store/internal.h"

#include "os/memory.h"
#include "os/sys.h"
#include "space/span.h"

#include <errno.h>

enum { PUT_PAGES = STORE_BATCHES * STORE_BATCH_PAGES };
enum { BUFFER_PAGES = PUT_PAGES + STORE_GET_PAGES + 1 }; // The last page is `scratch`.

int store_init(struct store *store, struct membership *member, const char *dir,
	       enum share_compress compress)
{
	char *buffer = os_map(BUFFER_PAGES * PAGE);
	if (!buffer || bitmap_reserve(&store->gets.buffer_taken, STORE_GET_PAGES))
		return -ENOMEM;
	for (size_t i = 0; i < STORE_BATCHES; i++)
		store->puts.batches[i].buffer = buffer + i * STORE_BATCH_PAGES * PAGE;
	store->gets.buffer = buffer + PUT_PAGES * PAGE;
	store->scratch = store->gets.buffer + STORE_GET_PAGES * PAGE;
	store->member = member;
	store->compresses = compress != SHARE_COMPRESS_OFF;
	sizing_init(&store->sizing, compress == SHARE_COMPRESS_LZ4    ? CODEC_LZ4
				    : compress == SHARE_COMPRESS_ZSTD ? CODEC_ZSTD
								      : CODEC_NONE);
	int error = os_random(&store->key, sizeof store->key);
	return error ? error : swap_init(&store->swap, dir);
}

void store_after_fork_child(struct store *store)
{
	store->quota = (struct quota){0};
	store->puts.filling = NULL;
	compressor_after_fork(&store->compressor);
	swap_after_fork_child(&store->swap);
}

void store_trim(struct store *store)
{
	if (store->puts.filling)
		return;
	swap_trim(&store->swap);
	if (store->used || store->swap.io.in_flight || store->gets.taken) {
		store->used = false;
		store->needs_trim = true;
	} else if (store->needs_trim && compressor_trim(&store->compressor)) {
		store->needs_trim = false;
		tier_trim(&store->tier);
		memory_discard(
			-1, &(struct iovec){store->puts.batches[0].buffer, BUFFER_PAGES * PAGE}, 1);
	}
}

bool store_poll(struct store *store, bool wait)
{
	unsigned resizing = store->swap.io.resizing;
	bool any = false;
	if (wait)
		compressor_wait(&store->compressor);
	for (struct io_op *op; (op = io_next(&store->swap.io, wait)); any = true) {
		uint64_t ns = os_now_ns() - op->started_ns;
		latency_observe(&store->latency, op->bytes / PAGE, ns);
		// Transfers that are in flight together share the disk's time.
		if (store->compresses)
			sizing_timed(&store->sizing, op->write, op->bytes / PAGE, ns / op->depth);
		member_count(store->member,
			     op->write ? COUNT_DISK_WRITTEN_BYTES : COUNT_DISK_READ_BYTES,
			     op->done);
		if (op->write) {
			struct write *write = (struct write *)op;
			write->next = store->puts.finished;
			store->puts.finished = write;
		} else {
			struct get *get = (struct get *)op;
			get->next = store->gets.ready;
			store->gets.ready = get;
		}
	}
	return any || store->swap.io.resizing < resizing;
}

void store_drop_disk_copy(struct store *store, struct tier_entry *entry)
{
	swap_release(&store->swap, entry->disk_slot);
	entry->disk_slot = (struct swap_slot){0};
	entry->disk_codec = entry->disk_offset = 0;
	if (entry->spilling)
		tier_move(&store->tier, entry, TIER_WAITING);
}

// Takes a page out of the tier, if it is there. A slot that a spill is still writing has no valid
// copy yet, so the page gives that slot up.
static void leave_tier(struct store *store, struct page_copy *copy)
{
	if (!copy->in_tier)
		return;
	struct tier_entry *entry = tier_entry(&store->tier, copy);
	if (entry->spilling)
		store_drop_disk_copy(store, entry);
	tier_remove(&store->tier, entry);
	store->used = true;
}

void store_drop(struct store *store, struct page_copy *copy)
{
	leave_tier(store, copy);
	if (copy->writing)
		store_redirect_write(store, copy, NULL, 0);
	else
		swap_release(&store->swap, copy->slot);
	*copy = (struct page_copy){0};
}

void store_moved(struct store *store, const struct page_copy *from, struct page_copy *to,
		 uint64_t tag)
{
	if (to->writing)
		store_redirect_write(store, from, to, tag);
	if (to->in_tier) {
		struct tier_entry *entry = tier_entry(&store->tier, to);
		entry->copy = to;
		entry->tag = tag;
	}
}

void store_drop_if_tight(struct store *store, struct page_copy *copy, uint64_t now)
{
	if (!quota_is_tight(&store->quota, now) || copy->writing)
		return;
	if (!copy->in_tier)
		store_drop(store, copy);
	else if (!tier_entry(&store->tier, copy)->spilling)
		store_drop_disk_copy(store, tier_entry(&store->tier, copy));
}

void store_returned(struct store *store, struct page_copy *copy, uint64_t now)
{
	leave_tier(store, copy);
	store_drop_if_tight(store, copy, now);
}

struct swap_slot store_slot(const struct store *store, const struct page_copy *copy)
{
	return copy->in_tier ? tier_entry(&store->tier, copy)->disk_slot : copy->slot;
}
