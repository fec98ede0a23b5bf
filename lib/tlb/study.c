#include "tlb/study.h"

#include "tlb/traced_process.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>

// Returns the oldest version that can record what was asked for, so that older readers can open
// most traces.
static unsigned version_to_save(const struct study *study)
{
	if (plan_needs_details(&study->plan))
		return STREAM_DETAILS_VERSION;
	return study->writes || study->plan.shared ? STREAM_SHARING_VERSION : STREAM_VERSION;
}

void study_begin(struct study *study)
{
	for (; study; study = study->next)
		writer_begin(&study->writer, study->save, version_to_save(study));
}

static int start(struct study *study, struct study_process *process)
{
	study->processes++;
	study->threads++;
	process->started = true;
	if (study->sink)
		return 0;
	if (study->plan.shared == PLAN_SHARED_LOCATION && !study->page_cache &&
	    !(study->page_cache = page_cache_create()))
		return -ENOMEM;
	const struct traced_process_context context = {&study->plan, &study->tally,
						       study->check ? &study->checked : NULL,
						       study->page_cache, study->breakdown};
	process->model = traced_process_create(&context, study->processes);
	return process->model ? 0 : -ENOMEM;
}

static int count_thread(struct study *study, struct study_process *process, uint64_t thread)
{
	if (!process->threads && !(process->threads = calloc(1, sizeof *process->threads)))
		return -ENOMEM;
	size_t known = process->threads->count;
	if (key_index_add(process->threads, thread) == KEY_INDEX_NONE)
		return -ENOMEM;
	// The first thread was counted with its process.
	study->threads += known && process->threads->count > known;
	study->names_threads = true;
	return 0;
}

// Adds the value of `word` to `*count`. Returns -EINVAL if the total, with `skipped`, would not fit
// in JSON's signed 64-bit integers.
static int add_count(uint64_t *count, uint64_t skipped, uint64_t word)
{
	if (stream_value(word) > INT64_MAX - skipped - *count)
		return -EINVAL;
	*count += stream_value(word);
	return 0;
}

static int check_range(uint64_t word)
{
	uint64_t end = stream_range_first(word) + stream_range_pages(word);
	return end <= 1UL << STREAM_RANGE_PAGE_BITS ? 0 : -EINVAL;
}

// Checks `word`, and counts its accesses, instructions, thread or mapping. Returns 0, -EINVAL or
// -ENOMEM.
static int validate_word(struct study *study, struct study_process *process, uint64_t word)
{
	switch (stream_kind(word)) {
	case STREAM_PAGE:
	case STREAM_STRADDLE:
		return stream_page(word) >> STREAM_PAGE_BITS ? -EINVAL : 0;
	case STREAM_ACCESSES:
		return add_count(&study->tally.accesses, study->skipped.accesses, word);
	case STREAM_INSTRUCTIONS:
		return add_count(&study->tally.instructions, study->skipped.instructions, word);
	case STREAM_THREAD:
		return count_thread(study, process, stream_value(word));
	case STREAM_MAP:
		study->mappings++;
		return check_range(word);
	case STREAM_REGION:
		return check_range(word);
	case STREAM_PROCESS:
	case STREAM_EXIT:
	case STREAM_END:
		return -EINVAL;
	default:
		return 0;
	}
}

// Moves the counts so far to `skipped`, and starts counting again. The TLBs keep their contents.
static void end_skipping(struct study *study)
{
	for (unsigned process = 0; process < STREAM_PROCESSES; process++)
		if (study->running[process].model)
			traced_process_flush(study->running[process].model);
	study->skipped = study->tally;
	study->tally = study->checked = (struct tally){0};
	if (study->breakdown)
		breakdown_reset_misses(study->breakdown);
}

// Processes words up to and including the next STREAM_ACCESSES. The number of accesses is known
// only at such a word, so skipping can end only there.
static int feed_to_count(struct study *study, unsigned process, const uint64_t *words, size_t count,
			 size_t *taken)
{
	struct study_process *running = &study->running[process];
	if (study->breakdown)
		study->breakdown->now = study_accesses(study);
	size_t valid = 0;
	int invalid = 0;
	while (valid < count) {
		const uint64_t word = words[valid++];
		if (!(word >> STREAM_PAGE_BITS))
			continue;
		invalid = validate_word(study, running, word);
		if (invalid || stream_kind(word) == STREAM_ACCESSES)
			break;
	}
	valid -= !!invalid;

	*taken = 0;
	int error = running->started ? 0 : start(study, running);
	if (!error && valid && study->sink) {
		error = study->sink(study->sink_context, process, words, valid);
		*taken = error ? 0 : valid;
	} else if (!error && valid) {
		error = traced_process_feed(running->model, words, valid, taken);
	}
	if (study->skip && !study->skipped.accesses && study->tally.accesses >= study->skip)
		end_skipping(study);
	return error ?: invalid;
}

int study_feed(struct study *study, unsigned process, const uint64_t *words, size_t count,
	       size_t *taken)
{
	int error = 0;
	for (; study && !error; study = study->next) {
		size_t step = 0;
		for (*taken = 0; !error && *taken < count; *taken += step)
			error = feed_to_count(study, process, words + *taken, count - *taken,
					      &step);
		writer_write(&study->writer, process, words, *taken);
	}
	return error;
}

static void end_process(struct study *study, unsigned process)
{
	struct study_process *running = &study->running[process];
	const uint64_t exit = stream_word(STREAM_EXIT, 0);
	if (!running->started)
		return;
	writer_write(&study->writer, process, &exit, 1);
	if (study->sink)
		study->sink(study->sink_context, process, &exit, 1);
	traced_process_destroy(running->model);
	if (running->threads)
		key_index_finish(running->threads);
	free(running->threads);
	*running = (struct study_process){0};
}

void study_exit(struct study *study, unsigned process)
{
	for (; study; study = study->next)
		end_process(study, process);
}

// Compares only the arities, because the reference model has no rivals.
static bool passes_check(const struct study *study)
{
	return !study->check || !memcmp(study->tally.misses, study->checked.misses,
					study->plan.arity_count * sizeof *study->tally.misses);
}

int study_end(struct study *study, bool whole)
{
	bool passed = true;
	for (; study; study = study->next) {
		for (unsigned process = 0; process < STREAM_PROCESSES; process++)
			end_process(study, process);
		page_cache_destroy(study->page_cache);
		study->page_cache = NULL;
		if (whole)
			writer_end(&study->writer);
		passed &= passes_check(study);
	}
	return whole && !passed ? -EBADE : 0;
}

const char *study_error(int error)
{
	switch (error) {
	case -EINVAL:
		return "not a valid record";
	case -ERANGE:
		return "an address has more than the 48 bits that the page table of --check maps";
	case -EUSERS:
		return "a process has more than 4096 threads at once; use --tlb-per process";
	case -EBADE:
		return "the TLB model failed its check; this is a bug in Mosaic";
	default:
		return strerror(-error);
	}
}
