#include "tlb/study.h"

#include "tlb/traced.h"
#include <errno.h>
#include <string.h>

static bool saves_full_version(const struct study *study)
{
	return study->writes || study->plan.shared;
}

static void save(struct study *study, const uint64_t *words, size_t count)
{
	if (study->save)
		(void)fwrite(words, sizeof *words, count, study->save);
}

static void save_word(struct study *study, enum stream_kind kind, uint64_t value)
{
	save(study, &(uint64_t){stream_word(kind, value)}, 1);
}

static void save_process(struct study *study, unsigned process)
{
	if (process != study->saved_process)
		save_word(study, STREAM_PROCESS, process);
	study->saved_process = process;
}

// Leaves out what the trace's version cannot hold.
static void save_events(struct study *study, const uint64_t *words, size_t count)
{
	size_t from = 0;
	for (size_t i = 0; study->save && !saves_full_version(study) && i < count; i++) {
		if (!stream_needs_full_version(words[i]))
			continue;
		save(study, words + from, i - from);
		if (stream_kind(words[i]) <= STREAM_STRADDLE)
			save_word(study, stream_kind(words[i]), stream_page(words[i]));
		from = i + 1;
	}
	save(study, words + from, count - from);
}

void study_begin(struct study *study)
{
	uint64_t header[] = {0, saves_full_version(study) ? STREAM_FULL_VERSION : STREAM_VERSION};
	memcpy(header, STREAM_MAGIC, sizeof *header);
	save(study, header, 2);
}

static int start(struct study *study, struct study_process *process)
{
	study->processes++;
	process->started = true;
	if (study->sink)
		return 0;
	if (study->plan.shared == PLAN_SHARED_LOCATION && !study->objects &&
	    !(study->objects = objects_create()))
		return -ENOMEM;
	process->traced = traced_create(&study->plan, study->objects, &study->tally,
					study->check ? &study->checked : NULL);
	return process->traced ? 0 : -ENOMEM;
}

// Counts accesses and mappings. False for a word that is not valid.
static bool admit(struct study *study, uint64_t word)
{
	switch (stream_kind(word)) {
	case STREAM_PAGE:
	case STREAM_STRADDLE:
		return !(stream_page(word) >> STREAM_PAGE_BITS);
	case STREAM_ACCESSES:
		if (stream_value(word) > INT64_MAX - study->tally.accesses)
			return false;
		study->tally.accesses += stream_value(word);
		return true;
	case STREAM_MAP:
		study->mappings++;
		return stream_range_first(word) + stream_range_pages(word) <=
		       1UL << STREAM_RANGE_PAGE_BITS;
	case STREAM_UNMAP:
	case STREAM_OBJECT:
	case STREAM_OFFSET:
		return true;
	default:
		return false;
	}
}

int study_feed(struct study *study, unsigned process, const uint64_t *words, size_t count,
	       size_t *taken)
{
	struct study_process *running = &study->running[process];
	size_t valid = 0;
	while (valid < count && (!(words[valid] >> STREAM_PAGE_BITS) || admit(study, words[valid])))
		valid++;
	*taken = 0;
	int error = running->started || !count ? 0 : start(study, running);
	if (!error && valid && study->sink) {
		error = study->sink(study->sink_context, process, words, valid);
		*taken = error ? 0 : valid;
	} else if (!error && valid) {
		error = traced_feed(running->traced, words, valid, taken);
	}
	save_process(study, process);
	save_events(study, words, *taken);
	return error ?: valid < count ? -EINVAL : 0;
}

void study_exit(struct study *study, unsigned process)
{
	struct study_process *running = &study->running[process];
	if (!running->started)
		return;
	save_process(study, process);
	save_word(study, STREAM_EXIT, 0);
	if (study->sink)
		study->sink(study->sink_context, process, &(uint64_t){stream_word(STREAM_EXIT, 0)},
			    1);
	traced_destroy(running->traced);
	*running = (struct study_process){0};
}

int study_end(struct study *study, bool whole)
{
	for (unsigned process = 0; process < STREAM_PROCESSES; process++)
		study_exit(study, process);
	objects_destroy(study->objects);
	study->objects = NULL;
	if (whole)
		save_word(study, STREAM_END, 0);
	bool equal =
		!memcmp(study->tally.misses, study->checked.misses, sizeof study->tally.misses);
	return whole && study->check && !equal ? -EBADE : 0;
}

const char *study_error(int error)
{
	switch (error) {
	case -EINVAL:
		return "not a valid record";
	case -ERANGE:
		return "an address has more than the 48 bits that the page table of --check maps";
	case -EBADE:
		return "the TLB model failed its check; this is a bug in Mosaic";
	default:
		return strerror(-error);
	}
}
