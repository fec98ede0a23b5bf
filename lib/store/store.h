// The bytes of pages that are out of RAM: putting, getting, dropping and lending them.
//
// It knows a page only by its struct page_copy, and by a tag that it hands back unread. Every read
// is verified by a keyed sum, and the same sum finds the pages that need no write.
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "store/quota.h"
#include "store/sum.h"
#include "store/swap.h"

enum { STORE_BATCHES = 4, STORE_BATCH_PAGES = 64, STORE_GETS = 256, STORE_GET_PAGES = 384 };

// A write of neighbouring pages of a batch to neighbouring slots.
struct write {
	struct io_op op;
	struct batch *batch;
	unsigned first, count;
	unsigned reported;
	struct write *next;
};

// Copies of pages, so that a page can come back to the program while it is being written.
struct batch {
	char *buffer;
	unsigned writes_made, writes_pending;
	struct {
		struct page_copy *copy;
		struct page_sum sum;
		uint64_t tag;
	} pages[STORE_BATCH_PAGES];
	struct write writes[STORE_BATCH_PAGES];
};

// A read of pages from neighbouring slots. It does not own them: a copy may be dropped meanwhile.
struct get {
	struct io_op op;
	uint64_t tag;
	unsigned count;
	bool verified; // for the caller's use
	struct get *next;
};

struct store {
	struct membership *member;
	struct quota quota;
	struct sum_key key;
	struct swap swap;
	struct {
		struct write *finished;
		struct batch batches[STORE_BATCHES];
	} puts;
	struct {
		char *buffer;
		struct bitmap buffer_taken;
		unsigned pages_taken, taken, made;
		struct get *unused, *ready;
		struct get all[STORE_GETS];
	} gets;
};

// `store` is zeroed. Returns 0 or a negative errno. `member` may join its pool later.
int store_init(struct store *store, struct membership *member, const char *dir);
void store_after_fork_child(struct store *store);

// Collects finished I/O, or with `wait` all that is in flight. Says if there was any.
bool store_poll(struct store *store, bool wait);

// Gives up a page's copy and its room. No write of it may be in flight.
void store_drop(struct store *store, struct page_copy *copy);

// A page that is in RAM keeps its copy, to save a write if it stays clean, unless room is short.
void store_drop_if_tight(struct store *store, struct page_copy *copy, uint64_t now);

// Putting, in put.c. The caller fills the buffer of a batch, examines each page in order, puts
// those that have changed, and sends the batch. NULL if all are in flight.
struct batch *store_batch(struct store *store);

enum store_verdict { STORE_ZEROS, STORE_UNCHANGED, STORE_CHANGED };
enum store_verdict store_examine(const struct store *store, struct batch *batch, unsigned index,
				 const struct page_copy *copy);

// Whether a page has room that it may overwrite.
bool store_can_put(const struct store *store, const struct page_copy *copy);

// Sets room aside for pages that have none, side by side and from the first, as far as there is
// any.
void store_make_room(struct store *store, struct page_copy **copies, unsigned count, uint64_t now);

void store_put(struct batch *batch, unsigned index, struct page_copy *copy, uint64_t tag);
void store_send(struct store *store, struct batch *batch);

// The next page whose write has ended. After a failure it has no copy. False if there is none. All
// must be taken after each store_poll.
bool store_next_put(struct store *store, uint64_t now, uint64_t *tag, bool *written);

// Getting, in get.c. How many pages may be read ahead now, leaving enough for faults.
unsigned store_spare(const struct store *store);

// Starts to read as many of these copies, from the first, as one read can. NULL if it has no
// buffer.
struct get *store_get(struct store *store, struct page_copy **copies, unsigned count, uint64_t tag);

// 0 if a finished read has a page's true bytes, else a negative errno.
int store_verify(const struct store *store, const struct get *get, unsigned index,
		 const struct page_copy *copy);

// Ends the first read of `gets.ready`.
void store_release(struct store *store);

static inline const char *get_bytes(const struct get *get, unsigned index)
{
	return get->op.buffer + (size_t)index * MOSAIC_PAGE_BYTES;
}

#endif
