// The store keeps the bytes of evicted pages: it writes them ("put"), reads them back ("get"),
// drops them, and lends them to forked children.
//
// A page that compresses goes to the compressed *tier*, in RAM, and is *spilled* from there to disk
// when the tier is too full. Other pages go straight to disk. A checksum of the whole page verifies
// every read, and finds the pages that need no write.
//
// The store knows a page only by its struct page_copy, to which it may keep a pointer, and by a
// *tag*: a number of the caller's that it hands back. It takes no lock, so only one thread at a
// time may call it, normally the handler. `now` is the time in nanoseconds.
//
// To put pages:
//   1. Take a batch with store_batch(), and copy the pages into its buffer.
//   2. Call store_examine() for each page, and then store_compress() if the page may go to
//      the tier.
//   3. Give each other changed page a slot that it may overwrite, and call store_put() for it.
//   4. Call store_send() and store_submit(), and later store_poll() and store_next_put().
//
// To get pages:
//   1. Call store_get() and store_submit(), and then store_poll() until store_next_get() has a
//   read.
//   2. For each page call store_verify(), copy it from get_bytes(), and call store_returned().
//   3. Call store_release().
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "store/checksum.h"
#include "store/compressor.h"
#include "store/latency.h"
#include "store/quota.h"
#include "store/sizing.h"
#include "store/swap.h"
#include "store/tier.h"

// The buffers are RAM outside the budget, so they are small: 1 MiB for writes and 1.5 MiB for
// reads.
enum {
	STORE_BATCHES = 4,	// Some can be in flight while another is filled.
	STORE_BATCH_PAGES = 64, // as many as a leaf of the page table has
	STORE_GETS = 256,	// the most reads at once
	STORE_GET_PAGES = 384,	// the buffer that all reads share
	STORE_READ_PAGES = 64,	// the most pages that one read brings in
};

// One request, which writes consecutive pages of a batch to consecutive slots.
struct write {
	struct io_op op;
	struct batch *batch;
	unsigned first; // the index in the batch of the first page
	unsigned count;
	unsigned reported; // how many of the pages store_next_put() has dealt with
	struct write *next;
};

// Pages that are written together. The batch has its own copy of their bytes, so a page can come
// back to the program while it is being written.
struct batch {
	char *buffer;		 // STORE_BATCH_PAGES pages
	unsigned writes_made;	 // the elements of `writes` in use
	unsigned writes_pending; // how many of those have been started and have not ended
	unsigned spill_slots; // not 0 in a spill, whose buffer has this many slots of packed pages
	bool spill_failed;    // Some write of the spill has failed.
	struct {
		struct page_copy *copy; // NULL once the write has ended or the copy was dropped
		struct page_checksum checksum;
		uint64_t tag;
		struct swap_slot slot;
	} pages[STORE_BATCH_PAGES];
	struct write writes[STORE_BATCH_PAGES];
};

// One read, of pages in the tier or in neighbouring slots. It has no reference to their copies, so
// a copy may be dropped while the read is in flight.
struct get {
	struct io_op op;
	uint64_t tag;	// as given to store_get()
	unsigned count; // of pages
	char *pages;
	// How many slots of packed pages are read, into the room after `pages`.
	unsigned packed_slots;
	bool verified; // for the caller's use; false at first
	struct get *next;
};

struct store {
	struct membership *member;
	struct quota quota;
	struct checksum_key key;
	struct swap swap;
	struct latency latency;
	bool used;	 // since the last store_trim()
	bool needs_trim; // The buffers have been used since their memory was last given back.

	bool compresses; // false under `--compress off`
	struct tier tier;
	struct codecs codecs;
	struct compressor compressor;
	struct {
		unsigned misses;  // attempts in a row that did not compress
		unsigned skipped; // pages since the last attempt
	} backoff;
	char *scratch; // room for one compressed page
	struct sizing sizing;

	struct {
		struct write *finished; // for store_next_put()
		struct batch *filling;	// handed out by store_batch(), and not yet sent
		unsigned pending;	// writes that have been started and have not ended
		// References that writes have to slots, for spills and dropped pages.
		unsigned held_slots;
		// When a write last ended, or the first of those pending began.
		uint64_t progress_at;
		struct batch batches[STORE_BATCHES];
	} puts;
	struct {
		char *buffer;		    // STORE_GET_PAGES pages
		struct bitmap buffer_taken; // which of those pages are in use
		unsigned pages_taken;	    // how many are
		unsigned taken;		    // reads that have been started and not released
		unsigned made;		    // the elements of `all` that have ever been used
		struct get *unused;	    // released reads, for reuse
		struct get *ready;	    // finished reads, the latest first
		struct get all[STORE_GETS];
	} gets;
};

// ---- The store as a whole

// Sets up a zeroed `store`, whose swap file will be in the folder `dir`. `member` may join its pool
// later. Returns 0 or a negative errno.
int store_init(struct store *store, struct membership *member, const char *dir,
	       enum share_compress compress);

// Makes the store a forked child's own, as swap_after_fork_child() does for its swap space.
void store_after_fork_child(struct store *store);

// Ends any thread that the store has started. Call this before a change of credentials.
static inline void store_stop_threads(struct store *store)
{
	compressor_stop(&store->compressor);
}

// Gives back disk space that is no longer needed and, if the store has been idle since the last
// call, the memory of its buffers. Call this periodically.
void store_trim(struct store *store);

// Sends the reads and writes that have been started to the disk. Returns false if the kernel did
// not take them all, in which case the caller must call again soon.
static inline bool store_submit(struct store *store)
{
	return io_submit(&store->swap.io);
}

// Returns a descriptor that polls readable when I/O finishes, or -1 if there is none. It does not
// show the I/O that store_has_finished_io() reports.
static inline int store_descriptor(const struct store *store)
{
	return io_descriptor(&store->swap.io);
}

// Whether store_poll() has I/O to collect that store_descriptor() does not show.
static inline bool store_has_finished_io(const struct store *store)
{
	return store->swap.io.finished;
}

// Whether some I/O has been started that store_poll() has yet to collect.
static inline bool store_has_io_in_flight(const struct store *store)
{
	return store->swap.io.in_flight;
}

// Collects finished I/O; with `wait`, waits for all that is in flight, and for the compressor.
// Reads go to store_next_get(), and the caller must take all writes from store_next_put(). Returns
// whether anything had finished.
bool store_poll(struct store *store, bool wait);

// Whether the swap file is being written or resized.
bool store_is_writing(const struct store *store);

// Whether the store is writing and no write has ended for a second, as when the file system is
// frozen.
bool store_is_stalled(const struct store *store, uint64_t now);

// Whether a request costs the disk far more than a page does; see store/latency.h.
static inline bool store_disk_is_slow(const struct store *store)
{
	return latency_is_high(&store->latency);
}

// ---- A page's copy

// Discards `copy`, wherever it is, releases its slot, and zeroes the struct. A write of the copy
// may be in flight.
void store_drop(struct store *store, struct page_copy *copy);

// Updates the store's pointers after the caller has moved a struct page_copy from `from` to `to`.
// `tag` is the page's new tag.
void store_moved(struct store *store, const struct page_copy *from, struct page_copy *to,
		 uint64_t tag);

// Releases the slot of a page that is in RAM or in the tier, if swap is tight and the slot is not
// being written. Otherwise the page keeps its slot, which saves a write if the page stays clean.
void store_drop_if_tight(struct store *store, struct page_copy *copy, uint64_t now);

// Records that a page is in RAM again after a read: removes it from the tier, and calls
// store_drop_if_tight().
void store_returned(struct store *store, struct page_copy *copy, uint64_t now);

// Returns the slot that has the page's copy on disk, even if the page is in the tier too. Its
// `file` is 0 if there is none.
struct swap_slot store_slot(const struct store *store, const struct page_copy *copy);

// ---- Swap slots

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

// Whether swap is *tight*: so nearly full that pages in RAM should give up their slots.
static inline bool store_swap_is_tight(const struct store *store, uint64_t now)
{
	return quota_is_tight(&store->quota, now);
}

// Whether the page has a slot that it may overwrite: one that is not packed, lent or borrowed.
bool store_can_put(const struct store *store, const struct page_copy *copy);

// Gives slots, consecutive if possible, to the `count` pages of `copies`, which have none. If swap
// runs out, the last pages get none.
void store_assign_slots(struct store *store, struct page_copy **copies, unsigned count,
			uint64_t now);

// Drops the `count` copies in `copies`, and gives their pages fresh slots, consecutive if possible.
// Returns how many pages, from the first, got a slot; the others keep their copies.
unsigned store_reassign_slots(struct store *store, struct page_copy **copies, unsigned count,
			      uint64_t now);

// Whether it is better to write neighbouring pages together to fresh slots than each changed page
// in place. That is so on a slow disk with room to spare, while pages do not go to the tier.
bool store_wants_clusters(const struct store *store, uint64_t now);

// ---- Putting pages. `index` is a page's position in the buffer of `batch`.

// Returns an empty batch, or NULL if none can be had now. Send it before asking for another.
struct batch *store_batch(struct store *store);

enum store_verdict {
	STORE_ZEROS,	 // The page is all zeros, and needs no copy.
	STORE_UNCHANGED, // The page's copy has the same bytes.
	STORE_CHANGED,
};

// Takes the checksum of page `index`, and compares the page with `copy`.
enum store_verdict store_examine(const struct store *store, struct batch *batch, unsigned index,
				 const struct page_copy *copy);

// Moves an examined page from index `from` to the lower or equal index `to`, whose own page will
// not be put. Closing such gaps makes writes longer.
void batch_move_page(struct batch *batch, unsigned from, unsigned to);

// Adds the examined page `index` to the batch's writes. store_can_put() must be true of `copy`. Put
// pages in order of index, so that neighbours share a request.
void store_put(struct batch *batch, unsigned index, struct page_copy *copy, uint64_t tag);

// Starts the writes of `batch`, which may have none, and gives the batch back to the store.
void store_send(struct store *store, struct batch *batch);

// Takes the next page whose write has ended, and sets `*tag` and `*written`. If `*written` is
// false, the write failed and the page has no copy. Returns false if there is no such page.
bool store_next_put(struct store *store, uint64_t now, uint64_t *tag, bool *written);

// Promises the children of earlier forks not to overwrite `copy` while their leases last. Returns
// false, and promises nothing, if there is no lease or the copy is not a whole, written slot of
// this process's own file.
bool store_lend(struct store *store, const struct page_copy *copy);

// Replaces `copy`, of the examined page `index`, with `lent`, for which an ancestor has called
// store_lend(). Returns false if the page has other bytes, or the ancestor's file is closed.
bool store_borrow(struct store *store, const struct batch *batch, unsigned index,
		  struct page_copy *copy, const struct page_copy *lent);

// ---- The compressed tier

// Puts the examined page `index` in the tier, if the page compresses and the tier has room. Returns
// whether it did: the page then needs no store_put(), and may leave RAM at once. Even if the result
// is false, `copy` may have been dropped.
bool store_compress(struct store *store, const struct batch *batch, unsigned index,
		    struct page_copy *copy, uint64_t tag, uint64_t now);

// Has a second thread start on the first `count` pages of `batch`, whose tags are `tags`, if that
// is worth while. Returns whether it did. store_compress() then uses what is ready, and the batch's
// buffer must not change.
bool store_compress_ahead(struct store *store, const struct batch *batch, const uint64_t *tags,
			  unsigned count);

// Whether store_compress() would find page `index` compressed already.
static inline bool store_is_compressed_ahead(const struct store *store, const struct batch *batch,
					     unsigned index)
{
	return compressor_has(&store->compressor, batch->buffer, index);
}

// Whether the tier's limit lets it take another page.
bool store_tier_has_room(const struct store *store);

// Whether there is a tier, and recent pages have compressed.
bool store_tier_takes_pages(const struct store *store);

// Tells the store that the process can have `frames` frames, and holds `tier_frames` of them for
// the tier. Returns how many it should hold for the tier. What the tier has beyond those must be
// spilled.
uint64_t store_fit_tier(struct store *store, uint64_t frames, uint64_t tier_frames);

// Records that the page `tag` has been evicted, to the tier or to disk. The store chooses the
// tier's size from these events; see store/sizing.h.
static inline void store_note_evicted(struct store *store, uint64_t tag)
{
	sizing_left(&store->sizing, tag);
}

// Records that the evicted page `tag` is coming back: for a fault if `faulted`, and otherwise ahead
// of one.
static inline void store_note_returning(struct store *store, uint64_t tag, bool faulted)
{
	sizing_returned(&store->sizing, tag, faulted);
}

// Records that the evicted page `tag` has been discarded, or no longer has that tag.
static inline void store_note_discarded(struct store *store, uint64_t tag)
{
	sizing_forget(&store->sizing, tag);
}

// Returns how many pages of RAM the tier takes.
static inline uint64_t store_tier_pages(const struct store *store)
{
	return tier_pages(&store->tier) + tier_spare_pages(&store->tier);
}

// Returns how many of the program's pages are in the tier.
static inline uint64_t store_compressed_pages(const struct store *store)
{
	return store->tier.count;
}

enum { STORE_NEIGHBOURS = 64 }; // as many as a leaf of the page table has

// Fills `copies`, in address order, with the copies of the pages that are likely to be wanted
// together with the page `tag`. Returns how many there are.
typedef unsigned store_neighbours(void *context, uint64_t tag,
				  struct page_copy *copies[STORE_NEIGHBOURS]);

// Whether the tier is near or over its limit, even after the spills that are in flight.
bool store_must_spill(const struct store *store);

// Starts to write one batch of the tier's oldest pages to disk, together with the neighbours that
// `find` lists for them. `context` is passed to `find`. Returns whether any page has left the tier
// or is on its way.
bool store_spill(struct store *store, store_neighbours *find, void *context, uint64_t now);

// ---- Getting pages

// Returns how many pages may be read ahead now, leaving enough buffers for faults.
unsigned store_spare_reads(const struct store *store);

// Starts to read as many of the `count` pages of `copies`, from the first, as one request can. The
// result's `count` says how many. Returns NULL if no buffer is free. A read from the tier has
// finished at once.
struct get *store_get(struct store *store, struct page_copy **copies, unsigned count, uint64_t tag);

// Whether some read has been started and not yet released.
static inline bool store_is_reading(const struct store *store)
{
	return store->gets.taken;
}

// Returns the read that finished last, or NULL if none has finished. The read stays in the store
// until store_release().
static inline struct get *store_next_get(const struct store *store)
{
	return store->gets.ready;
}

// Returns a number below STORE_GETS that no other unreleased read has.
static inline uint32_t store_get_index(const struct store *store, const struct get *get)
{
	return (uint32_t)(get - store->gets.all);
}

// Checks page `index` of the finished read `get` against `copy`, after decompressing the page if it
// was packed. Returns 0, -EBADMSG if the bytes are wrong, or the negative errno of the read.
int store_verify(struct store *store, const struct get *get, unsigned index,
		 const struct page_copy *copy);

// Returns the bytes of page `index` of `get`. They are valid from store_verify() until
// store_release().
static inline const char *get_bytes(const struct get *get, unsigned index)
{
	return get->pages + (size_t)index * MOSAIC_PAGE_BYTES;
}

// Frees the read that store_next_get() returns, and its buffer.
void store_release(struct store *store);

#endif
