// The bytes of pages that are out of RAM: putting, getting, dropping and lending them.
//
// It knows a page only by its struct page_copy, and by a tag that it hands back unread. Every read
// is verified by a keyed sum, and the same sum finds the pages that need no write.
//
// A page that compresses goes to the *tier*, in RAM, and only from there to disk. The others go
// straight to disk. The sum is of the whole page, so it also checks the tier and the codecs.
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "store/checksum.h"
#include "store/latency.h"
#include "store/quota.h"
#include "store/sizing.h"
#include "store/swap.h"
#include "store/tier.h"

enum { STORE_BATCHES = 4, STORE_BATCH_PAGES = 64, STORE_GETS = 256, STORE_GET_PAGES = 384 };
enum { STORE_READ_PAGES = 64 }; // the most that one read brings in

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
	unsigned spill_slots; // not 0 if it holds no whole pages, but slots packed from the tier
	bool spill_failed;
	struct {
		struct page_copy *copy; // NULL once its write has ended, or it has been dropped
		struct page_checksum checksum;
		uint64_t tag;
		struct swap_slot slot;
	} pages[STORE_BATCH_PAGES];
	struct write writes[STORE_BATCH_PAGES];
};

// A read of pages from the tier or from neighbouring slots. It does not own them: a copy may be
// dropped meanwhile.
struct get {
	struct io_op op;
	uint64_t tag;
	unsigned count;
	char *pages;
	unsigned packed_slots; // which lie after the pages, until those are made from them
	bool verified;	       // for the caller's use
	struct get *next;
};

struct store {
	struct membership *member;
	struct quota quota;
	struct checksum_key key;
	struct swap swap;
	struct latency latency;
	bool used, needs_trim; // since the last call of store_trim, and since it gave memory back

	bool compresses;
	struct tier tier;
	struct codecs codecs;
	struct {
		unsigned misses, skipped; // pages in a row that did not compress, or were not tried
	} trial;
	char *scratch; // CODEC_MAX_BYTES
	struct sizing sizing;

	struct {
		struct write *finished;
		struct batch *filling; // handed out, and not yet sent
		unsigned pending;      // writes
		unsigned held_slots;   // by those, for a spill or for a page that has been dropped
		uint64_t progress_at;  // when one last ended, or the first began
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
int store_init(struct store *store, struct membership *member, const char *dir,
	       enum share_compress compress);
void store_after_fork_child(struct store *store);

// Gives back disk space that is no longer needed and, if it has been idle, the memory of its
// buffers.
void store_trim(struct store *store);

// Collects finished I/O, or with `wait` all that is in flight. Says if there was any.
bool store_poll(struct store *store, bool wait);

// Gives up a page's copy and its room.
void store_drop(struct store *store, struct page_copy *copy);

// A page's record has been moved.
void store_moved(struct store *store, const struct page_copy *from, struct page_copy *to,
		 uint64_t tag);

// A page that is in RAM, or in the tier, keeps its room on disk, to save a write if it stays clean,
// unless room is short.
void store_drop_if_tight(struct store *store, struct page_copy *copy, uint64_t now);

// A page that was read is in RAM again, so the tier lets go of it.
void store_returned(struct store *store, struct page_copy *copy, uint64_t now);

// The slot that a page has a part of, though it may be in the tier too.
struct swap_slot store_slot(const struct store *store, const struct page_copy *copy);

// Putting, in put.c. The caller fills the buffer of a batch, examines each page in order, puts
// those that have changed, and sends the batch before it asks for another. NULL if all are in
// flight.
struct batch *store_batch(struct store *store);

enum store_verdict { STORE_ZEROS, STORE_UNCHANGED, STORE_CHANGED };
enum store_verdict store_examine(const struct store *store, struct batch *batch, unsigned index,
				 const struct page_copy *copy);

// Promises the descendants that a page's copy will stay as it is. False unless it is a whole slot
// of the own file.
bool store_lend(struct store *store, const struct page_copy *copy);

// Makes `lent`, which an ancestor has promised so, the copy of an examined page. False if the page
// has other bytes.
bool store_borrow(struct store *store, const struct batch *batch, unsigned index,
		  struct page_copy *copy, const struct page_copy *lent);

// Whether a page has room that it may overwrite.
bool store_can_put(const struct store *store, const struct page_copy *copy);

// Sets room aside for pages that have none, side by side and from the first, as far as there is
// any.
void store_assign_slots(struct store *store, struct page_copy **copies, unsigned count,
			uint64_t now);

// Whether pages are better written in clusters, each to fresh slots in one request, than in place.
// That is so on a slow disk that has room to spare, for pages that the tier does not take.
bool store_wants_clusters(const struct store *store, uint64_t now);

// Gives pages fresh room side by side, in place of any that they have. Returns how many, from the
// first, got it; the others keep their copies.
unsigned store_reassign_slots(struct store *store, struct page_copy **copies, unsigned count,
			      uint64_t now);

// Moves an examined page to a lower index, which is not to be put, so that a write can be longer.
void batch_move_page(struct batch *batch, unsigned from, unsigned to);

void store_put(struct batch *batch, unsigned index, struct page_copy *copy, uint64_t tag);
void store_send(struct store *store, struct batch *batch);

// The next page whose write has ended. After a failure it has no copy. False if there is none. All
// must be taken after each store_poll.
bool store_next_put(struct store *store, uint64_t now, uint64_t *tag, bool *written);

// Whether the file is being changed; and whether that has got nowhere for long, as when its file
// system is frozen.
bool store_is_writing(const struct store *store);
bool store_is_stalled(const struct store *store, uint64_t now);

// The tier, in squeeze.c. Takes in an examined page, in place of store_put, if it compresses and is
// wanted there. It may then leave RAM at once. Otherwise it may have lost its copy.
bool store_compress(struct store *store, const struct batch *batch, unsigned index,
		    struct page_copy *copy, uint64_t tag, uint64_t now);
bool store_tier_has_room(const struct store *store);

// Whether the tier is in use, and the latest pages compressed.
bool store_tier_takes_pages(const struct store *store);

// The process can have `frames`, and holds `tier_frames` of them for the tier. Returns how many it
// is to hold. What the tier has beyond those is to be spilled.
uint64_t store_fit_tier(struct store *store, uint64_t frames, uint64_t tier_frames);

// The RAM that the tier takes.
static inline uint64_t store_tier_pages(const struct store *store)
{
	return tier_pages(&store->tier) + store->tier.size_classes.spare_pages;
}

// Lists, in order, the copies of pages that are likely to be wanted together with that of `tag`.
// Returns how many.
enum { STORE_NEIGHBOURS = 64 };
typedef unsigned store_neighbours(void *context, uint64_t tag,
				  struct page_copy *copies[STORE_NEIGHBOURS]);

// In spill.c. While the tier is too full, the second sends a batch of it to disk, if it can.
bool store_must_spill(const struct store *store);
bool store_spill(struct store *store, store_neighbours *find, void *context, uint64_t now);

// Getting, in get.c. How many pages may be read ahead now, leaving enough for faults.
unsigned store_spare_reads(const struct store *store);

// Starts to read as many of these copies, from the first, as one read can. NULL if it has no
// buffer. A read from the tier is ready at once.
struct get *store_get(struct store *store, struct page_copy **copies, unsigned count, uint64_t tag);

// 0 if a finished read has a page's true bytes, else a negative errno.
int store_verify(struct store *store, const struct get *get, unsigned index,
		 const struct page_copy *copy);

// Ends the first read of `gets.ready`.
void store_release(struct store *store);

static inline const char *get_bytes(const struct get *get, unsigned index)
{
	return get->pages + (size_t)index * MOSAIC_PAGE_BYTES;
}

// Counts afresh how many slots this process may take. Returns whether swap has just become tight.
static inline bool store_refresh_quota(struct store *store, uint64_t now)
{
	return quota_refresh(&store->quota, store->member, store->swap.taken_count, now);
}

// Whether a page that has no slot may try to get one: no such attempt or write has just failed.
static inline bool store_has_swap_room(const struct store *store, uint64_t now)
{
	return quota_has_room(&store->quota, now);
}

// Returns the time from which store_has_swap_room() is true.
static inline uint64_t store_retry_at(const struct store *store)
{
	return store->quota.retry_at;
}

// Whether swap is so nearly full that pages in RAM should give up their slots.
static inline bool store_swap_is_tight(const struct store *store, uint64_t now)
{
	return quota_is_tight(&store->quota, now);
}

// Whether a request costs the disk far more than a page does; see store/latency.h.
static inline bool store_disk_is_slow(const struct store *store)
{
	return latency_is_high(&store->latency);
}

// Returns how many of the program's pages are in the tier.
static inline uint64_t store_compressed_pages(const struct store *store)
{
	return store->tier.count;
}

// For the store's own files.

struct batch *store_idle_batch(struct store *store);

// Takes up to `count` neighbouring slots, and returns how many. `whole` is worth a larger file.
unsigned store_take_slots(struct store *store, unsigned count, bool whole, uint64_t now,
			  struct swap_slot *first);
void store_start_write(struct store *store, struct write *write);

// Gives the write of the page that was at `from` another record, or with NULL none.
void store_redirect_write(struct store *store, const struct page_copy *from, struct page_copy *to,
			  uint64_t tag);
void store_end_spill(struct store *store, struct batch *batch);

// Leaves an entry with nothing on disk, and waiting.
void store_drop_disk_copy(struct store *store, struct tier_entry *entry);

#endif
