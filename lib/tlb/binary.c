// Saved traces and ToC logs: a header, then records of one size.
#include "tlb/readers.h"

#include "tlb/fields.h"
#include <errno.h>
#include <inttypes.h>
#include <mosaic/toclog.h>

static size_t header_bytes(const struct trace *trace)
{
	return trace->format == TRACE_SAVED ? STREAM_HEADER_BYTES : MOSAIC_TOCLOG_HEADER_BYTES;
}

static size_t record_bytes(const struct trace *trace)
{
	return trace->format == TRACE_SAVED ? sizeof(uint64_t) : MOSAIC_TOCLOG_RECORD_BYTES;
}

static bool reject(struct trace *trace, const char *why)
{
	return trace_fail(trace, "record %" PRIu64 " at byte %" PRIu64 ": %s", trace->records + 1,
			  header_bytes(trace) + trace->records * record_bytes(trace), why);
}

static bool reject_version(struct trace *trace, int known)
{
	return trace_fail(trace,
			  "its format is version %" PRIu64 ", and this Mosaic reads none after %d",
			  get_le(trace->record + 8, 4), known);
}

static bool take_header(struct trace *trace)
{
	trace->binary.has_header = true;
	if (trace->format == TRACE_SAVED) {
		uint64_t version = get_le(trace->record + 8, 8);
		trace->binary.full_version = version == STREAM_FULL_VERSION;
		return version == STREAM_VERSION || version == STREAM_FULL_VERSION ||
		       reject_version(trace, STREAM_FULL_VERSION);
	}
	struct mosaic_pool_config pool;
	int error = mosaic_toclog_decode_header(trace->record, &pool);
	if (error)
		return error == -EPROTO ? reject_version(trace, MOSAIC_TOCLOG_VERSION)
					: trace_fail(trace, "the ToC log's header is damaged");
	if (trace->study->save)
		return trace_fail(trace, "a ToC log cannot be saved as a trace; drop --save");
	// A replay decodes every hit anyway, and has no grid to compare.
	trace->study->check = false;
	error = replay_init(&trace->binary.replay, &trace->study->plan, &pool);
	return !error || trace_fail(trace, "%s", study_error(error));
}

static bool flush(struct trace *trace)
{
	size_t taken;
	int error = study_feed(trace->study, trace->binary.process, trace->words, trace->word_count,
			       &taken);
	trace->records += taken;
	trace->word_count = 0;
	return !error || reject(trace, study_error(error));
}

static bool take_word(struct trace *trace, uint64_t word)
{
	if (trace->binary.ended)
		return reject(trace, "there is more after the end of the trace");
	enum stream_kind kind = stream_kind(word);
	bool known = trace->binary.full_version || !stream_needs_full_version(word);
	if (known && (kind < STREAM_PROCESS || kind > STREAM_END)) {
		trace->words[trace->word_count++] = word;
		return trace->word_count < TRACE_WORDS || flush(trace);
	}
	if (!flush(trace))
		return false;
	if (kind == STREAM_PROCESS && stream_value(word) < STREAM_PROCESSES)
		trace->binary.process = (unsigned)stream_value(word);
	else if (word == stream_word(STREAM_EXIT, 0))
		study_exit(trace->study, trace->binary.process);
	else if (word == stream_word(STREAM_END, 0))
		trace->binary.ended = true;
	else
		return reject(trace, study_error(-EINVAL));
	trace->records++;
	return true;
}

static bool take_change(struct trace *trace, const uint8_t *bytes)
{
	struct mosaic_toclog_record record;
	int error = mosaic_toclog_decode(bytes, &record);
	if (!error)
		error = replay_take(&trace->binary.replay, &record, &trace->study->tally);
	if (error)
		return reject(trace, study_error(error));
	trace->toc_changes +=
		record.kind == MOSAIC_TOCLOG_MAP || record.kind == MOSAIC_TOCLOG_UNMAP;
	trace->records++;
	return true;
}

static bool take_record(struct trace *trace, const uint8_t *bytes)
{
	return trace->format == TRACE_SAVED ? take_word(trace, get_le(bytes, 8))
					    : take_change(trace, bytes);
}

bool binary_feed(struct trace *trace, const uint8_t *bytes, size_t count)
{
	const uint8_t *end = bytes + count;
	while (bytes < end) {
		bool has_header = trace->binary.has_header;
		size_t whole = has_header ? record_bytes(trace) : header_bytes(trace);
		if (has_header && !trace->record_bytes && (size_t)(end - bytes) >= whole) {
			if (!take_record(trace, bytes))
				return false;
			bytes += whole;
			continue;
		}
		trace->record[trace->record_bytes++] = *bytes++;
		if (trace->record_bytes < whole)
			continue;
		trace->record_bytes = 0;
		if (!(has_header ? take_record(trace, trace->record) : take_header(trace)))
			return false;
	}
	return true;
}

bool binary_end(struct trace *trace)
{
	if (!trace->binary.has_header)
		return trace_fail(trace, "the header is cut off at byte %zu", trace->record_bytes);
	if (trace->format == TRACE_SAVED && !flush(trace))
		return false;
	if (trace->record_bytes)
		return reject(trace, "the record is cut off");
	if (trace->format == TRACE_SAVED && !trace->binary.ended)
		return reject(trace, "the trace is cut off before its end");
	return true;
}
