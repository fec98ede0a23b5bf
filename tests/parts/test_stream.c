// Reading ahead, on a model in which a page is out of reach until it is fetched.
#include "policy/stream.h"

#include <criterion/criterion.h>
#include <stdlib.h>

enum { PAGES = 1 << 20, MAX_WINDOW = 64, VISITS = 4000 };

static struct streams streams;
static bool fetched[PAGES], marked[PAGES];
static bool resident; // pages out of reach are only parked
static unsigned misses, read_ahead;

static bool blocked(void *context, int64_t from, int64_t to, int64_t stride, unsigned allowed)
{
	(void)context;
	unsigned count = 0;
	for (int64_t at = from + stride; (to - at) * stride > 0; at += stride)
		count += !fetched[at] || marked[at];
	return count > allowed;
}

static void extend(struct stream *stream)
{
	unsigned pages = 0;
	stream->window = stream->window < MAX_WINDOW ? stream->window : MAX_WINDOW;
	stream->reads = stream->reads < stream->window ? stream->reads : stream->window;
	stream->marker = stream->frontier;
	stream->marker_read = !resident;
	for (unsigned limit = resident ? stream->window : stream->reads;
	     pages < limit && (uint64_t)stream->frontier < PAGES; pages++) {
		fetched[stream->frontier] = true;
		marked[stream->frontier] = pages == 0;
		stream->frontier += stream->stride;
	}
	read_ahead += resident ? 0 : pages;
	streams_served(&streams, stream, pages);
}

static void visit(int64_t page)
{
	if (fetched[page] && !marked[page])
		return;
	enum stream_fault fault = fetched[page] ? STREAM_ON_ITS_WAY : STREAM_MISS;
	misses += !fetched[page];
	struct stream *stream = streams_observe(&streams, page, fault, blocked, NULL);
	fetched[page] = true;
	marked[page] = false;
	if (stream->need == STREAM_NEEDS_WINDOW)
		extend(stream);
}

static void walk(int64_t stride)
{
	for (int64_t i = 0; i < VISITS; i++)
		visit(PAGES / 2 + i * stride);
	cr_assert_leq(misses, 8);
	cr_assert_leq(read_ahead, VISITS + 2 * MAX_WINDOW);
	cr_assert_eq(streams_running(&streams), 1);
}

Test(stream, forwards)
{
	walk(1);
}

Test(stream, backwards)
{
	walk(-1);
}

Test(stream, strided)
{
	walk(-37);
}

Test(stream, parked_pages_earn_no_reads)
{
	resident = true;
	int64_t page = 0;
	while (page < VISITS)
		visit(page++);
	resident = false;
	while (!read_ahead)
		visit(page++);
	cr_assert_leq(read_ahead, 4);
}

Test(stream, several_at_once_among_noise)
{
	enum { WALKERS = 8, NOISE_EVERY = 10 };
	srand48(1);
	for (int64_t i = 0; i < VISITS; i++) {
		for (int64_t walker = 1; walker <= WALKERS; walker++)
			visit(walker * 50000 + (walker % 2 ? i : -i));
		if (i % NOISE_EVERY == 0)
			visit(PAGES / 2 + lrand48() % (PAGES / 2));
	}
	cr_assert_leq(misses, VISITS / NOISE_EVERY + 8 * WALKERS);
}

Test(stream, random_access_pays_almost_nothing)
{
	srand48(1);
	for (int i = 0; i < VISITS; i++)
		visit(lrand48() % (PAGES / 16));
	cr_assert_leq(read_ahead, VISITS / 100);
}

Test(stream, backs_off_when_runs_end_early)
{
	enum { RUN = 3 };
	srand48(1);
	for (int i = 0; i < VISITS; i++) {
		int64_t start = lrand48() % (PAGES - RUN);
		for (int64_t page = start; page < start + RUN; page++)
			visit(page);
	}
	cr_assert_leq(read_ahead, RUN * VISITS / 20);
}

Test(stream, finds_a_scan_with_holes_after_much_waste)
{
	enum { RECORD_PAGES = 5 };
	streams.debt = 500;
	for (int64_t i = 0; i < VISITS; i++) {
		if (i % RECORD_PAGES)
			visit(PAGES / 2 + i);
	}
	cr_assert_leq(misses, VISITS / 20);
}
