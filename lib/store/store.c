#include "store/store.h"

#include "os/sys.h"
#include "space/span.h"

#include <errno.h>

int store_init(struct store *store, struct membership *member, const char *dir)
{
	enum { PUT_PAGES = STORE_BATCHES * STORE_BATCH_PAGES };
	char *buffer = os_map((PUT_PAGES + STORE_GET_PAGES) * PAGE);
	if (!buffer || bitmap_reserve(&store->gets.buffer_taken, STORE_GET_PAGES))
		return -ENOMEM;
	for (size_t i = 0; i < STORE_BATCHES; i++)
		store->puts.batches[i].buffer = buffer + i * STORE_BATCH_PAGES * PAGE;
	store->gets.buffer = buffer + PUT_PAGES * PAGE;
	store->member = member;
	int error = os_random(&store->key, sizeof store->key);
	return error ? error : swap_init(&store->swap, dir);
}

void store_after_fork_child(struct store *store)
{
	store->quota = (struct quota){0};
	swap_after_fork_child(&store->swap);
}

bool store_poll(struct store *store, bool wait)
{
	bool any = false;
	for (struct io_op *op; (op = io_next(&store->swap.io, wait)); any = true) {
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
	return any;
}

void store_drop(struct store *store, struct page_copy *copy)
{
	swap_release(&store->swap, copy->slot);
	*copy = (struct page_copy){0};
}

void store_drop_if_tight(struct store *store, struct page_copy *copy, uint64_t now)
{
	if (quota_is_tight(&store->quota, now) && !copy->writing)
		store_drop(store, copy);
}
