#include "tlb/encoder.h"

#include <errno.h>
#include <string.h>

// The words that a flush appends: the counts of instructions and of accesses.
enum { COUNT_WORDS = 2 };

void encoder_finish(struct encoder *encoder)
{
	key_index_finish(&encoder->processes);
	key_index_finish(&encoder->threads);
	key_index_finish(&encoder->functions);
}

const char *encoder_flush(struct encoder *encoder)
{
	// Instructions alone start no process.
	if (!encoder->count && !(encoder->instructions && encoder->study->processes))
		return NULL;
	if (encoder->instructions)
		encoder->words[encoder->count++] =
			stream_word(STREAM_INSTRUCTIONS, stream_value(encoder->instructions));
	encoder->words[encoder->count++] = stream_word(STREAM_ACCESSES, encoder->uncounted);
	size_t taken;
	int error = study_feed(encoder->study, encoder->process, encoder->words, encoder->count,
			       &taken);
	encoder->count = 0;
	encoder->uncounted = encoder->instructions = 0;
	return error ? study_error(error) : NULL;
}

// Flushes the batch unless it has room for `words` more.
static const char *reserve(struct encoder *encoder, size_t words)
{
	return encoder->count + words + COUNT_WORDS <= ENCODER_BATCH_WORDS ? NULL
									   : encoder_flush(encoder);
}

// Appends `word`, a STREAM_THREAD or STREAM_FUNCTION. Appends `name` before it if `word` is not yet
// in `known`.
static const char *send_named(struct encoder *encoder, struct key_index *known, uint64_t word,
			      struct name name)
{
	const char *why = reserve(encoder, STREAM_NAME_BYTES / STREAM_TEXT_BYTES + 1);
	if (why)
		return why;
	if (key_index_find(known, word) == KEY_INDEX_NONE)
		for (size_t at = 0; at < name.length && at < STREAM_NAME_BYTES;
		     at += STREAM_TEXT_BYTES)
			encoder->words[encoder->count++] = stream_text(name.text, name.length, at);
	encoder->words[encoder->count++] = word;
	return key_index_add(known, word) == KEY_INDEX_NONE ? strerror(ENOMEM) : NULL;
}

static const char *switch_process(struct encoder *encoder, uint64_t hash)
{
	long number = key_index_add(&encoder->processes, hash);
	if (number == KEY_INDEX_NONE)
		return strerror(ENOMEM);
	if (!encoder->study->plan.per || number == encoder->process)
		return NULL;
	if (number >= STREAM_PROCESSES)
		return "the trace has more than 4096 processes; without --tlb-per they count as "
		       "one";
	const char *why = encoder_flush(encoder);
	encoder->process = (unsigned)number;
	encoder->function = 0;
	return why;
}

static const char *enter_thread(struct encoder *encoder, struct name process, struct name thread)
{
	const uint64_t process_hash = stream_hash(0, process.text, process.length);
	const uint64_t hash = stream_hash(process_hash, thread.text, thread.length);
	if (hash == encoder->thread)
		return NULL;
	encoder->thread = hash;
	const uint64_t word = stream_word(STREAM_THREAD, hash);
	char label[STREAM_NAME_BYTES] = "";
	if (key_index_find(&encoder->threads, word) == KEY_INDEX_NONE)
		snprintf(label, sizeof label, "%s%.*s%s%s%.*s", thread.length ? "thread " : "",
			 (int)thread.length, thread.text ?: "",
			 thread.length && process.length ? " of " : "",
			 process.length ? "process " : "", (int)process.length, process.text ?: "");
	return switch_process(encoder, process_hash)
		       ?: send_named(encoder, &encoder->threads, word,
				     (struct name){label, strlen(label)});
}

static const char *enter_function(struct encoder *encoder, struct name function)
{
	const uint64_t hash = stream_hash(0, function.text, function.length);
	if (hash == encoder->function)
		return NULL;
	encoder->function = hash;
	return send_named(encoder, &encoder->functions, stream_word(STREAM_FUNCTION, hash),
			  function);
}

static const char *follow_origin(struct encoder *encoder, const struct origin *origin)
{
	const char *why = origin->process.length || origin->thread.length
				  ? enter_thread(encoder, origin->process, origin->thread)
				  : NULL;
	return why || encoder->study->plan.by != PLAN_BY_FUNCTION
		       ? why
		       : enter_function(encoder, origin->function);
}

// Appends `word`, unless it only repeats the page before.
static void add_page(struct encoder *encoder, uint64_t word)
{
	if (stream_kind(word) == STREAM_STRADDLE || !encoder->count ||
	    encoder->words[encoder->count - 1] != word)
		encoder->words[encoder->count++] = word;
}

const char *encoder_add(void *context, const struct access *access)
{
	struct encoder *encoder = context;
	const struct study *study = encoder->study;
	const uint64_t write = access->write && study->writes ? STREAM_WRITE : 0;
	const uint64_t first = access->address >> MOSAIC_PAGE_SHIFT;
	const uint64_t more =
		(access->address % MOSAIC_PAGE_BYTES + access->bytes - 1) >> MOSAIC_PAGE_SHIFT;
	const char *why = access->origin ? follow_origin(encoder, access->origin) : NULL;
	if (why || (why = reserve(encoder, more + 1)))
		return why;
	add_page(encoder, stream_word(more ? STREAM_STRADDLE : STREAM_PAGE, first | write));
	for (uint64_t i = 2; i <= more; i++)
		add_page(encoder, stream_word(STREAM_PAGE, (first + i) | write));
	// A flush sends a count, and a count at exactly `skip` accesses makes --skip exact.
	return ++encoder->uncounted + study_accesses(study) == study->skip ? encoder_flush(encoder)
									   : NULL;
}
