// Shortens a trace for a paging study: `thin PAGES <trace >saved`.
//
// The trace is cut into intervals, each of which ends once PAGES different pages have been touched.
// Only a page's first access and first write in an interval are kept. A memory many times larger
// than PAGES evicts no page that recent, so it pages much as it would on the whole trace.
#include "input.h"

#include <err.h>
#include <stdlib.h>

// The size of a direct-mapped table of the pages seen. A collision only keeps more accesses.
enum { MARKS = 1 << 22 };

struct thinner {
	uint64_t interval_pages;
	uint64_t pages_left;
	uint32_t interval;
	unsigned process;
	struct study out;
	struct mark {
		uint64_t page;
		uint32_t interval;
		bool written;
	} marks[MARKS];
};

static void next_interval(struct thinner *thinner)
{
	thinner->interval++;
	thinner->pages_left = thinner->interval_pages;
}

static bool is_first_in_interval(struct thinner *thinner, uint64_t page, bool write)
{
	struct mark *mark = &thinner->marks[page % MARKS];
	bool seen = mark->page == page && mark->interval == thinner->interval;
	if (seen && (mark->written || !write))
		return false;
	*mark = (struct mark){page, thinner->interval, write};
	if (!seen && !--thinner->pages_left)
		next_interval(thinner);
	return true;
}

static bool is_kept(struct thinner *thinner, uint64_t word)
{
	if (stream_kind(word) == STREAM_UNMAP)
		next_interval(thinner);
	if (stream_kind(word) > STREAM_STRADDLE)
		return true;
	bool first = is_first_in_interval(thinner, stream_page(word), word & STREAM_WRITE);
	if (stream_kind(word) == STREAM_STRADDLE)
		first |= is_first_in_interval(thinner, stream_page(word) + 1, word & STREAM_WRITE);
	return first;
}

static int take(void *context, unsigned process, const uint64_t *words, size_t count)
{
	struct thinner *thinner = context;
	if (process != thinner->process)
		next_interval(thinner);
	thinner->process = process;
	int error = 0;
	for (size_t i = 0, taken; !error && i < count; i++) {
		if (stream_kind(words[i]) == STREAM_EXIT) {
			study_exit(&thinner->out, process);
			next_interval(thinner);
		} else if (is_kept(thinner, words[i])) {
			error = study_feed(&thinner->out, process, &words[i], 1, &taken);
		}
	}
	return error;
}

static int ignore(void *context, unsigned process, const uint64_t *words, size_t count)
{
	(void)context, (void)process, (void)words, (void)count;
	return 0;
}

int main(int argc, char **argv)
{
	static struct thinner thinner;
	static struct study in = {.writes = true, .sink = take, .sink_context = &thinner};
	if (argc != 2 || !(thinner.interval_pages = strtoull(argv[1], NULL, 10)))
		errx(2, "usage: thin PAGES <trace >saved");
	next_interval(&thinner);
	thinner.out = (struct study){.save = stdout, .writes = true, .sink = ignore};
	study_begin(&thinner.out);
	read_standard_input(&in);
	study_end(&thinner.out, true);
	if (fflush(stdout) || ferror(stdout))
		err(1, "cannot write the trace");
	return 0;
}
