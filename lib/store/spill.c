// Spilling: moving the tier's oldest pages on to disk, still compressed, in large writes.
//
// A page stays in the tier until its write has ended, and may come back or be dropped meanwhile. So
// the write has a reference of its own to each slot, and no slot is reused while it is being
// written.
#include "store/internal.h"
#include "store/pack.h"

enum {
	// A page is packed into the first of the last few slots that has room. Looking further back
	// would fill slots better, but would part neighbours that one read should bring back.
	OPEN_SLOTS = 4,

	// Spilling starts this far below the limit, so that the tier has room while the writes are
	// in flight.
	EARLY_PAGES = 16,
};

_Static_assert(STORE_BATCHES < (int)TIER_LISTS, "each batch has a list");

static unsigned list_of(const struct store *store, const struct batch *batch)
{
	return 1 + (unsigned)(batch - store->puts.batches);
}

// Returns how many pages of RAM the tier should give up, beyond those that are being spilled
// already.
static uint64_t excess(const struct store *store)
{
	uint64_t limit = sizing_limit(&store->sizing), pages = tier_pages(&store->tier);
	uint64_t allowed = limit - smaller(limit, EARLY_PAGES);
	for (size_t i = 0; i < STORE_BATCHES; i++)
		allowed += store->puts.batches[i].spill_slots;
	return pages > allowed ? pages - allowed : 0;
}

// Takes up to `count` slots for the batch, and makes a write for each run of them.
static void take_slots(struct store *store, struct batch *batch, unsigned count, uint64_t now)
{
	while (batch->spill_slots < count) {
		struct swap_slot slot;
		unsigned taken =
			store_take_slots(store, count - batch->spill_slots, true, now, &slot);
		if (!taken)
			return;
		batch->writes[batch->writes_made++] =
			(struct write){.batch = batch, .first = batch->spill_slots, .count = taken};
		store->puts.held_slots += taken;
		for (; taken--; slot.index++)
			batch->pages[batch->spill_slots++].slot = slot;
	}
}

static void release_slots(struct store *store, struct batch *batch, unsigned keep)
{
	for (; batch->spill_slots > keep; store->puts.held_slots--)
		swap_release(&store->swap, batch->pages[--batch->spill_slots].slot);
}

struct packing {
	struct batch *batch;
	unsigned slots;			    // how many of the batch's slots have any page in them
	uint16_t filled[STORE_BATCH_PAGES]; // bytes, in each slot
	size_t freed_bytes;		    // what the tier gains once the writes have ended
};

// Copies `entry` into a slot of the batch. Returns false if the batch is full.
static bool pack(struct store *store, struct packing *packing, struct tier_entry *entry)
{
	struct batch *batch = packing->batch;
	size_t bytes = pack_bytes(entry->size);
	unsigned slot = packing->slots > OPEN_SLOTS ? packing->slots - OPEN_SLOTS : 0;
	while (slot < packing->slots && packing->filled[slot] + bytes > PAGE)
		slot++;
	if (slot == batch->spill_slots)
		return false;
	packing->slots += slot == packing->slots;

	entry->disk_slot = batch->pages[slot].slot;
	entry->disk_codec = entry->codec;
	entry->disk_offset = packing->filled[slot] / PACK_STEP;
	packing->filled[slot] += bytes;
	pack_put(batch->buffer + slot * PAGE, entry->disk_offset,
		 size_classes_read(entry->item, entry->size, store->scratch), entry->size);
	swap_share(&store->swap, entry->disk_slot);
	tier_move(&store->tier, entry, list_of(store, batch));
	return true;
}

// Packs `entry` or, if it has a copy on disk already, just removes it from the tier. Returns false
// if the batch is full.
static bool spill_entry(struct store *store, struct packing *packing, struct tier_entry *entry)
{
	size_t size = entry->size;
	if (entry->disk_slot.file)
		tier_remove(&store->tier, entry);
	else if (!pack(store, packing, entry))
		return false;
	packing->freed_bytes += size;
	return true;
}

// Spills the oldest page, and those of its neighbours that are in the older half of the tier. They
// go in address order, so that one read can bring them back. Returns false if the batch is full, or
// no page is waiting.
static bool spill_group(struct store *store, struct packing *packing, store_neighbours *find,
			void *context)
{
	struct tier *tier = &store->tier;
	struct tier_entry *oldest = tier_oldest(tier, TIER_WAITING);
	if (!oldest)
		return false;
	struct page_copy *own = oldest->copy, *copies[STORE_NEIGHBOURS];
	uint32_t sequence = oldest->sequence, half_the_ages = (tier->sequence - sequence) / 2;
	unsigned count = find(context, oldest->tag, copies);
	for (unsigned i = 0; i < count; i++) {
		struct tier_entry *entry = copies[i]->in_tier ? tier_entry(tier, copies[i]) : NULL;
		if (entry && !entry->spilling && entry->sequence - sequence <= half_the_ages &&
		    !spill_entry(store, packing, entry))
			return false;
	}
	return !own->in_tier || oldest->spilling || spill_entry(store, packing, oldest);
}

static void start_writes(struct store *store, struct batch *batch, unsigned slots)
{
	release_slots(store, batch, slots);
	batch->spill_failed = false;
	for (struct write *write = batch->writes;
	     write < batch->writes + batch->writes_made && write->first < slots; write++) {
		write->count = (unsigned)smaller(write->count, slots - write->first);
		store_start_write(store, write);
	}
}

bool store_must_spill(const struct store *store)
{
	return tier_oldest(&store->tier, TIER_WAITING) && excess(store);
}

bool store_spill(struct store *store, store_neighbours *find, void *context, uint64_t now)
{
	struct batch *batch = store_idle_batch(store);
	if (!batch)
		return false;
	uint64_t pages =
		smaller(larger(excess(store), sizing_limit(&store->sizing) / 2), STORE_BATCH_PAGES);
	take_slots(store, batch, (unsigned)pages, now);

	struct packing packing = {.batch = batch};
	while (packing.freed_bytes < pages * PAGE && spill_group(store, &packing, find, context))
		continue;
	// The rest of a slot would otherwise put whatever the buffer last held on disk.
	for (unsigned slot = 0; slot < packing.slots; slot++)
		memset(batch->buffer + slot * PAGE + packing.filled[slot], 0,
		       PAGE - packing.filled[slot]);
	start_writes(store, batch, packing.slots);
	return packing.freed_bytes;
}

void store_end_spill(struct store *store, struct batch *batch)
{
	struct tier *tier = &store->tier;
	for (struct tier_entry *entry; (entry = tier_oldest(tier, list_of(store, batch)));) {
		if (batch->spill_failed)
			store_drop_disk_copy(store, entry);
		else
			tier_remove(tier, entry);
	}
	release_slots(store, batch, 0);
}
