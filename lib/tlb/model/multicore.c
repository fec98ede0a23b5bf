#include "tlb/model/multicore.h"

#include "tlb/model/cpu.h"
#include <errno.h>
#include <stdlib.h>

// A thread that has made an access and has not ended.
struct live_thread {
	uint64_t thread;
	struct cpu *cpu;
};

struct multicore {
	const struct plan *plan;
	struct tally *tally;
	struct breakdown *breakdown;
	struct key_index spans; // of struct span_bits, by the first VPN over 64

	struct live_thread *threads;
	size_t thread_count;
	uint64_t thread;     // the current one
	struct cpu *current; // that thread's, or NULL until its next access
	size_t waiting;	     // accesses in `batch`
	struct cpu_access batch[CPU_BATCH_ACCESSES];
};

struct multicore *multicore_create(const struct plan *plan, struct tally *tally,
				   struct breakdown *breakdown)
{
	struct multicore *multicore = calloc(1, sizeof *multicore);
	if (!multicore)
		return NULL;
	multicore->plan = plan;
	multicore->tally = tally;
	multicore->breakdown = breakdown;
	multicore->spans.item_bytes = sizeof(struct span_bits);
	return multicore;
}

void multicore_destroy(struct multicore *multicore)
{
	if (!multicore)
		return;
	for (size_t i = 0; i < multicore->thread_count; i++)
		cpu_destroy(multicore->threads[i].cpu);
	free(multicore->threads);
	key_index_finish(&multicore->spans);
	free(multicore);
}

void multicore_flush(struct multicore *multicore)
{
	if (multicore->waiting)
		cpu_run(multicore->current, multicore->batch, multicore->waiting, multicore->tally,
			multicore->breakdown);
	multicore->waiting = 0;
}

static struct live_thread *find_thread(const struct multicore *multicore, uint64_t thread)
{
	for (size_t i = 0; i < multicore->thread_count; i++)
		if (multicore->threads[i].thread == thread)
			return &multicore->threads[i];
	return NULL;
}

void multicore_switch(struct multicore *multicore, uint64_t thread)
{
	if (thread == multicore->thread)
		return;
	multicore_flush(multicore);
	multicore->thread = thread;
	multicore->current = NULL;
}

void multicore_end_thread(struct multicore *multicore, uint64_t thread)
{
	struct live_thread *live_thread = find_thread(multicore, thread);
	if (!live_thread)
		return;
	multicore_flush(multicore);
	multicore->current = NULL;
	cpu_destroy(live_thread->cpu);
	*live_thread = multicore->threads[--multicore->thread_count];
}

// Sets `current` to the current thread's CPU, creating one if needed. Returns 0, -ENOMEM or
// -EUSERS.
static int select_cpu(struct multicore *multicore)
{
	const struct live_thread *live_thread = find_thread(multicore, multicore->thread);
	if (live_thread) {
		multicore->current = live_thread->cpu;
		return 0;
	}
	if (multicore->thread_count == PLAN_MAX_THREADS)
		return -EUSERS;
	struct live_thread *grown =
		reallocarray(multicore->threads, multicore->thread_count + 1, sizeof *grown);
	if (!grown)
		return -ENOMEM;
	multicore->threads = grown;
	multicore->current = cpu_create(multicore->plan);
	if (!multicore->current)
		return -ENOMEM;
	grown[multicore->thread_count++] =
		(struct live_thread){multicore->thread, multicore->current};
	return 0;
}

static struct span_bits *span_numbered(const struct multicore *multicore, long number)
{
	return number == KEY_INDEX_NONE ? NULL
					: (struct span_bits *)multicore->spans.items + number;
}

// Gives `vpn` a frame, unless it has one. Returns the page's span, or NULL if memory ran out.
static struct span_bits *map_page(struct multicore *multicore, uint64_t vpn)
{
	struct span_bits *span =
		span_numbered(multicore, key_index_add(&multicore->spans, vpn >> SPAN_SHIFT));
	if (span)
		span->mapped |= page_bit(vpn);
	return span;
}

int multicore_access(struct multicore *multicore, uint64_t vpn, uint32_t group)
{
	int error = multicore->current ? 0 : select_cpu(multicore);
	if (error)
		return error;
	const struct span_bits *span = map_page(multicore, vpn);
	if (!span)
		return -ENOMEM;
	multicore->batch[multicore->waiting++] = (struct cpu_access){vpn, *span, group};
	if (multicore->waiting == CPU_BATCH_ACCESSES)
		multicore_flush(multicore);
	return 0;
}

int multicore_map_page(struct multicore *multicore, uint64_t vpn)
{
	multicore_flush(multicore);
	for (size_t i = 0; i < multicore->thread_count; i++)
		cpu_drop_tocs(multicore->threads[i].cpu, vpn);
	return map_page(multicore, vpn) ? 0 : -ENOMEM;
}

int multicore_set_conventional(struct multicore *multicore, uint64_t vpn)
{
	struct span_bits *span = map_page(multicore, vpn);
	if (!span)
		return -ENOMEM;
	span->conventional |= page_bit(vpn);
	return 0;
}

bool multicore_is_mapped(const struct multicore *multicore, uint64_t vpn)
{
	const struct span_bits *span =
		span_numbered(multicore, key_index_find(&multicore->spans, vpn >> SPAN_SHIFT));
	return span && span->mapped >> vpn % SPAN_PAGES & 1;
}

// Returns the bits for the pages below `vpn`, in the span whose first page is `start`.
static uint64_t bits_below(uint64_t start, uint64_t vpn)
{
	if (vpn <= start)
		return 0;
	return vpn - start >= SPAN_PAGES ? UINT64_MAX : (UINT64_C(1) << (vpn - start)) - 1;
}

// Unmaps the pages of span `key` that lie in [first, end). Returns whether any had a frame.
static bool unmap_in_span(struct multicore *multicore, uint64_t key, uint64_t first, uint64_t end)
{
	struct span_bits *span = span_numbered(multicore, key_index_find(&multicore->spans, key));
	const uint64_t start = key << SPAN_SHIFT;
	const uint64_t lost =
		span ? span->mapped & bits_below(start, end) & ~bits_below(start, first) : 0;
	if (!lost)
		return false;
	multicore_flush(multicore);
	for (size_t i = 0; i < multicore->thread_count; i++)
		cpu_invalidate(multicore->threads[i].cpu, start,
			       (struct span_bits){lost, span->conventional});
	span->mapped &= ~lost;
	span->conventional &= ~lost;
	return true;
}

void multicore_unmap(struct multicore *multicore, uint64_t first, uint64_t pages)
{
	const uint64_t end = first + pages;
	bool lost = false;
	if (pages / SPAN_PAGES > multicore->spans.count)
		for (size_t i = 0; i < multicore->spans.count; i++)
			lost |= unmap_in_span(multicore, multicore->spans.keys[i], first, end);
	else
		for (uint64_t key = first >> SPAN_SHIFT; key << SPAN_SHIFT < end; key++)
			lost |= unmap_in_span(multicore, key, first, end);
	if (lost)
		multicore->tally->shootdowns +=
			multicore->thread_count - !!find_thread(multicore, multicore->thread);
}
