#include "record.h"

#include "tlb/trace.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { PAGES_PER_MIB = 256, MAX_MIB = 1 << 20 };

// These must match bench/pattern.c. Under `skew` and `shift`, 95% of the visits go to a fifth of
// the pages. Under `shift` those pages change every four rounds. A quarter of all visits write.
enum { HOT_PERCENT = 95, HOT_SHARE = 5, SHIFT_ROUNDS = 4, VISITS_PER_WRITE = 4 };

enum shape { SCAN, UNIFORM, SKEW, SHIFT, SHAPES };
static const char *const shape_names[SHAPES] = {"scan:", "uniform:", "skew:", "shift:"};

static const char *tape_error(int error)
{
	return error == -E2BIG ? "it is too long, or scattered over too many gibibytes"
			       : error_text(error);
}

struct recorder {
	struct tape *tape;
	int error;
	bool at_end; // The trace is over, and the exits that follow would only lengthen the tape.
};

static int take_word(struct tape *tape, unsigned process, uint64_t word)
{
	bool write = word & STREAM_WRITE;
	switch (stream_kind(word)) {
	case STREAM_PAGE:
		return tape_access(tape, process, stream_page(word), write);
	case STREAM_STRADDLE:
		return tape_access(tape, process, stream_page(word), write)
			       ?: tape_access(tape, process, stream_page(word) + 1, write);
	case STREAM_UNMAP:
		return tape_discard(tape, process, stream_range_first(word),
				    stream_range_first(word) + stream_range_pages(word));
	case STREAM_EXIT:
		return tape_discard(tape, process, 0, UINT64_MAX);
	default:
		return 0;
	}
}

static int take_words(void *context, unsigned process, const uint64_t *words, size_t count)
{
	struct recorder *recorder = context;
	for (size_t i = 0; i < count && !recorder->error && !recorder->at_end; i++)
		recorder->error = take_word(recorder->tape, process, words[i]);
	return recorder->error;
}

// Returns NULL, or what went wrong.
static const char *read_all(struct trace *trace, FILE *file)
{
	static uint8_t bytes[1 << 16];
	bool good = true;
	for (size_t count; good && (count = fread(bytes, 1, sizeof bytes, file));) {
		good = trace_feed(trace, bytes, count);
		if (trace->format == TRACE_TOCLOG)
			return "a ToC log has only the faults of one budget; use 'mosaic tlb "
			       "--save'";
	}
	if (ferror(file))
		return error_text(errno);
	return good && trace_end(trace) ? NULL : trace->error;
}

bool record_trace(struct tape *tape, const char *path, struct problem *problem)
{
	static struct study study;
	static struct trace trace;
	FILE *file = strcmp(path, "-") ? fopen(path, "rbe") : stdin;
	if (!file)
		return problem_set(problem, "cannot open %s: %s", path, error_text(errno));
	struct recorder recorder = {.tape = tape};
	study = (struct study){.sink = take_words, .sink_context = &recorder};
	study_begin(&study);
	trace_init(&trace, &study);
	const char *why = read_all(&trace, file);
	if (why)
		problem_set(problem, "cannot read %s: %s", path,
			    recorder.error ? tape_error(recorder.error) : why);
	recorder.at_end = true;
	trace_finish(&trace);
	study_end(&study, !why);
	fclose(file);
	return !why;
}

bool record_save(const struct tape *tape, const char *path, struct problem *problem)
{
	static struct study study;
	struct recorder nowhere = {.at_end = true};
	FILE *file = fopen(path, "wbe");
	if (!file)
		return problem_set(problem, "cannot create %s: %s", path, error_text(errno));
	study = (struct study){.save = file,
			       .writes = tape->marks_writes,
			       .sink = take_words,
			       .sink_context = &nowhere};
	study_begin(&study);
	for (size_t i = 0, taken; i < tape->count; i++) {
		struct event event = tape->events[i];
		uint64_t word = event.page;
		if (event.kind == EVENT_DISCARD)
			word = stream_word(STREAM_UNMAP, 1UL << STREAM_RANGE_PAGE_BITS | word);
		else if (event.kind == EVENT_WRITE)
			word |= STREAM_WRITE;
		study_feed(&study, 0, &word, 1, &taken);
	}
	study_end(&study, true);
	return !(ferror(file) | fclose(file)) ||
	       problem_set(problem, "cannot write %s: %s", path, error_text(errno));
}

// SplitMix64, as in bench/pattern.c.
static uint64_t mix(uint64_t x)
{
	x += 0x9e3779b97f4a7c15U;
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
	x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
	return x ^ (x >> 31);
}

// Returns the page that bench/pattern.c touches at its visit number `visit`.
static uint64_t page_of(enum shape shape, uint64_t pages, uint64_t visit)
{
	if (shape == SCAN)
		return visit % pages;
	uint64_t random = mix(visit);
	if (shape == UNIFORM || random % 100 >= HOT_PERCENT)
		return (random >> 8) % pages;
	uint64_t phase = shape == SHIFT ? visit / (SHIFT_ROUNDS * pages) : 0;
	return mix((random >> 8) % (pages / HOT_SHARE) + (phase << 32)) % pages;
}

// Steps over a number from 1 to MAX_MIB and the character after it. Returns 0 for anything else.
static uint64_t take_number(const char **text, char after)
{
	char *end;
	uint64_t number = strtoull(*text, &end, 10);
	if (*end != after || number > MAX_MIB)
		return 0;
	*text = end + !!after;
	return number;
}

bool record_pattern(struct tape *tape, const char *text, struct problem *problem)
{
	enum shape shape = 0;
	while (shape < SHAPES && strncmp(text, shape_names[shape], strlen(shape_names[shape])) != 0)
		shape++;
	const char *rest = shape < SHAPES ? text + strlen(shape_names[shape]) : "";
	uint64_t pages = take_number(&rest, ':') * PAGES_PER_MIB;
	uint64_t rounds = pages >= HOT_SHARE ? take_number(&rest, 0) : 0;
	if (!rounds)
		return problem_set(problem,
				   "--pattern: '%s' is not SHAPE:MIB:ROUNDS, such as scan:128:5; "
				   "the shapes are scan, uniform, skew and shift",
				   text);
	int error = 0;
	for (uint64_t page = 0; page < pages && !error; page++)
		error = tape_access(tape, 0, page, true);
	for (uint64_t visit = 0; visit < pages * rounds && !error; visit++)
		error = tape_access(tape, 0, page_of(shape, pages, visit),
				    mix(~visit) % VISITS_PER_WRITE == 0);
	return !error || problem_set(problem, "cannot make %s: %s", text, tape_error(error));
}
