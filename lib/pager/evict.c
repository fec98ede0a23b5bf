#include "pager/evict.h"

#include "os/memory.h"
#include "os/sys.h"
#include "pager/state.h"
#include "pager/sum.h"

#include <errno.h>

enum { SORTED_VICTIMS = 256 };

static const uint64_t max_delay_ns = 20 * MILLISECONDS;

int evict_init(struct evict *evict)
{
	char *buffer = os_map(PAGE * EVICT_BATCHES * EVICT_BATCH_PAGES);
	for (size_t i = 0; buffer && i < EVICT_BATCHES; i++)
		evict->batches[i].buffer = buffer + i * EVICT_BATCH_PAGES * PAGE;
	return buffer ? 0 : -ENOMEM;
}

void evict_queue(struct pager *p, mosaic_vpn vpn)
{
	struct evict *evict = &p->evict;
	must(p, os_grow(&evict->queue, &evict->bytes, (evict->count + 1) * sizeof vpn),
	     "cannot queue a page for eviction");
	if (!evict->count)
		evict->deadline = p->now + max_delay_ns;
	evict->queue[evict->count++] = vpn;
}

// Victims mostly come in order already.
static void sort(mosaic_vpn *vpns, size_t count)
{
	for (size_t i = 1, j; i < count; i++) {
		mosaic_vpn vpn = vpns[i];
		for (j = i; j && vpns[j - 1] > vpn; j--)
			vpns[j] = vpns[j - 1];
		vpns[j] = vpn;
	}
}

static void choose_victims(struct pager *p, struct batch *batch)
{
	struct evict *evict = &p->evict;
	size_t sorted = smaller(evict->count, SORTED_VICTIMS);
	sort(evict->queue + evict->count - sorted, sorted);
	size_t taken = smaller(evict->count, EVICT_BATCH_PAGES);
	evict->count -= taken;

	batch->count = 0;
	for (size_t i = 0; i < taken; i++) {
		mosaic_vpn vpn = evict->queue[evict->count + i];
		const struct page *page = page_find(p, vpn);
		// One that is being written is queued again when that ends.
		if (!page || page->hold != HOLD_LEAVING || page->writing ||
		    (batch->count && batch->vpns[batch->count - 1] == vpn))
			continue;
		if (page->slot.file || slots_available(p))
			batch->vpns[batch->count++] = vpn;
		else
			page_stuck(p, vpn);
	}
}

// Parks the victims that are not parked yet, and keeps in the batch only those that are.
static void park_victims(struct pager *p, struct batch *batch)
{
	for (unsigned i = 0; i < batch->count;) {
		struct span run = {batch->vpns[i], batch->vpns[i]};
		for (; i < batch->count && batch->vpns[i] == run.end; i++)
			run.end++;
		park_all(p, run);
	}
	unsigned kept = 0;
	for (unsigned i = 0; i < batch->count; i++) {
		mosaic_vpn vpn = batch->vpns[i];
		enum page_state state = page_state(p, vpn);
		if (state == PAGE_PARKED)
			batch->vpns[kept++] = vpn;
		else if (state == PAGE_MAPPED && p->layout.settled)
			page_stuck(p, vpn);
		else if (state == PAGE_MAPPED)
			evict_queue(p, vpn);
	}
	batch->count = kept;
}

static void copy_victims(struct pager *p, struct batch *batch)
{
	struct iovec runs[EVICT_BATCH_PAGES];
	size_t count = 0;
	const char *end = NULL;
	for (unsigned i = 0; i < batch->count; i++) {
		char *page = park_address(p, page_find(p, batch->vpns[i])->spot);
		if (!count || page != end)
			runs[count++] = (struct iovec){page, 0};
		runs[count - 1].iov_len += PAGE;
		end = page + PAGE;
	}
	if (count)
		memory_gather(p->tid, batch->buffer, runs, count);
}

static bool is_zeros(const char *bytes)
{
	return !bytes[0] && !memcmp(bytes, bytes + 1, PAGE - 1);
}

static void evicted(struct pager *p, mosaic_vpn vpn)
{
	page_swapped(p, vpn);
	tally(p, COUNT_EVICTIONS, 1);
}

// Evicts a page at once if it needs no write. Returns true if it does, and has a slot for it.
static bool must_write(struct pager *p, struct batch *batch, unsigned i)
{
	mosaic_vpn vpn = batch->vpns[i];
	struct page *page = page_find(p, vpn);
	const char *bytes = batch->buffer + i * PAGE;
	if (is_zeros(bytes)) {
		bool pinned = page->pinned;
		page_clear(p, vpn);
		page->pinned = pinned;
		tally(p, COUNT_EVICTIONS, 1);
		tally(p, COUNT_EVICTIONS_ZERO, 1);
		leaf_free_if_unused(p, leaf_find(p, vpn));
		return false;
	}
	batch->sums[i] = sum_page(p, bytes);
	if (sum_matches(page, batch->sums[i])) {
		evicted(p, vpn);
		return false;
	}
	if (!slots_assign(p, vpn)) {
		page_stuck(p, vpn);
		return false;
	}
	page->summed = false;
	page->writing = page->untouched = true;
	return true;
}

static void write_victims(struct pager *p, struct batch *batch)
{
	struct write *write = NULL;
	uint32_t next_slot = 0;
	batch->writes_made = 0;
	for (unsigned i = 0; i < batch->count; i++) {
		if (!must_write(p, batch, i))
			continue;
		uint32_t slot = page_find(p, batch->vpns[i])->slot.index;
		if (!write || write->first + write->count != i || slot != next_slot) {
			write = &batch->writes[batch->writes_made++];
			*write = (struct write){.batch = batch, .first = i};
		}
		write->count++;
		next_slot = slot + 1;
	}
	batch->writes_pending = batch->writes_made;
	for (write = batch->writes; write < batch->writes + batch->writes_made; write++)
		swap_transfer(&p->swap, &write->op, true,
			      page_find(p, batch->vpns[write->first])->slot, write->count,
			      batch->buffer + write->first * PAGE);
}

bool evict_step(struct pager *p)
{
	struct evict *evict = &p->evict;
	if (!evict->count || (evict->count < EVICT_BATCH_PAGES && !p->faults.starved &&
			      !is_time(p, evict->deadline)))
		return false;
	for (struct batch *batch = evict->batches; batch < evict->batches + EVICT_BATCHES;
	     batch++) {
		if (batch->writes_pending)
			continue;
		slots_survey(p);
		choose_victims(p, batch);
		park_victims(p, batch);
		copy_victims(p, batch);
		write_victims(p, batch);
		return true;
	}
	return false;
}

static void written(struct pager *p, mosaic_vpn vpn, struct page_sum sum)
{
	struct page *page = page_find(p, vpn);
	page->sum = sum;
	page->summed = true;
	if (page->hold == HOLD_LEAVING && page->untouched)
		evicted(p, vpn);
	else if (page->hold == HOLD_LEAVING)
		evict_queue(p, vpn);
}

static void not_written(struct pager *p, mosaic_vpn vpn)
{
	struct page *page = page_find(p, vpn);
	page_drop_slot(p, page);
	if (page->hold == HOLD_LEAVING)
		page_stuck(p, vpn);
}

void evict_finished(struct pager *p, struct io_op *op)
{
	struct write *write = (struct write *)op;
	struct batch *batch = write->batch;
	unsigned done = op->done / PAGE;
	for (unsigned i = 0; i < write->count; i++) {
		mosaic_vpn vpn = batch->vpns[write->first + i];
		page_find(p, vpn)->writing = false;
		if (i < done)
			written(p, vpn, batch->sums[write->first + i]);
		else
			not_written(p, vpn);
	}
	batch->writes_pending--;
	tally(p, COUNT_PAGES_WRITTEN, done);
	if (op->error) {
		tally(p, COUNT_WRITE_ERRORS, 1);
		slots_failed(p, op->error);
	}
}
