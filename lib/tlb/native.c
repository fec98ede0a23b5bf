#include "tlb/native.h"

#include "tlb/little_endian.h"
#include "trace/reader.h"
#include <errno.h>
#include <inttypes.h>

static size_t header_bytes(const struct native *reader)
{
	return reader->is_toclog ? MOSAIC_TOCLOG_HEADER_BYTES : STREAM_HEADER_BYTES;
}

static size_t record_bytes(const struct native *reader)
{
	return reader->is_toclog ? MOSAIC_TOCLOG_RECORD_BYTES : sizeof(uint64_t);
}

static bool reject(struct native *reader, const char *why)
{
	return reader_fail(reader->error, "record %" PRIu64 " at byte %" PRIu64 ": %s",
			   reader->records + 1,
			   header_bytes(reader) + reader->records * record_bytes(reader), why);
}

static bool reject_version(struct native *reader, int known)
{
	return reader_fail(reader->error,
			   "its format is version %" PRIu64 ", and this Mosaic reads none after %d",
			   get_le(reader->record + 8, 4), known);
}

static bool take_header(struct native *reader)
{
	reader->has_header = true;
	if (!reader->is_toclog) {
		uint64_t version = get_le(reader->record + 8, 8);
		reader->version = (unsigned)version;
		return (version >= STREAM_VERSION && version <= STREAM_DETAILS_VERSION) ||
		       reject_version(reader, STREAM_DETAILS_VERSION);
	}
	struct mosaic_pool_config pool;
	int error = mosaic_toclog_decode_header(reader->record, &pool);
	if (error)
		return error == -EPROTO
			       ? reject_version(reader, MOSAIC_TOCLOG_VERSION)
			       : reader_fail(reader->error, "the ToC log's header is damaged");
	if (reader->study->sink)
		return reader_fail(reader->error, "a ToC log holds only a sample of the accesses");
	if (reader->study->save)
		return reader_fail(reader->error,
				   "a ToC log cannot be saved as a trace; drop --save");
	const struct study *study = reader->study;
	if (!plan_fits_grid(&study->plan) || study->skip || study->next)
		return reader_fail(reader->error,
				   "a ToC log holds only a sample of the accesses, which supports "
				   "no options but --ways, --arity and one number of --entries");
	// A replay decodes every hit anyway, and has no grid to compare.
	reader->study->check = false;
	error = replay_init(&reader->replay, &reader->study->plan, &pool);
	return !error || reader_fail(reader->error, "%s", study_error(error));
}

static bool flush(struct native *reader)
{
	size_t taken;
	int error = study_feed(reader->study, reader->process, reader->words, reader->word_count,
			       &taken);
	reader->records += taken;
	reader->word_count = 0;
	return !error || reject(reader, study_error(error));
}

static bool take_word(struct native *reader, uint64_t word)
{
	if (reader->ended)
		return reject(reader, "there is more after the end of the trace");
	enum stream_kind kind = stream_kind(word);
	bool known = stream_version_of(word) <= reader->version;
	if (known && (kind < STREAM_PROCESS || kind > STREAM_END)) {
		reader->words[reader->word_count++] = word;
		return reader->word_count < NATIVE_BATCH_WORDS || flush(reader);
	}
	if (!flush(reader))
		return false;
	if (kind == STREAM_PROCESS && stream_value(word) < STREAM_PROCESSES)
		reader->process = (unsigned)stream_value(word);
	else if (word == stream_word(STREAM_EXIT, 0))
		study_exit(reader->study, reader->process);
	else if (word == stream_word(STREAM_END, 0))
		reader->ended = true;
	else
		return reject(reader, study_error(-EINVAL));
	reader->records++;
	return true;
}

static bool take_change(struct native *reader, const uint8_t *bytes)
{
	struct mosaic_toclog_record record;
	int error = mosaic_toclog_decode(bytes, &record);
	if (!error)
		error = replay_take(&reader->replay, &record, &reader->study->tally);
	if (error)
		return reject(reader, study_error(error));
	reader->toc_changes +=
		record.kind == MOSAIC_TOCLOG_MAP || record.kind == MOSAIC_TOCLOG_UNMAP;
	reader->records++;
	return true;
}

static bool take_record(struct native *reader, const uint8_t *bytes)
{
	return reader->is_toclog ? take_change(reader, bytes) : take_word(reader, get_le(bytes, 8));
}

// The fast path: batches plain reads, which nearly all words are, while the batch has room. Returns
// the first byte that was not consumed.
static const uint8_t *take_reads(struct native *reader, const uint8_t *bytes, const uint8_t *end)
{
	size_t count = reader->word_count;
	for (; count + 1 < NATIVE_BATCH_WORDS && (size_t)(end - bytes) >= sizeof(uint64_t);
	     bytes += sizeof(uint64_t)) {
		uint64_t word = get_le(bytes, sizeof word);
		if (word >> STREAM_PAGE_BITS)
			break;
		reader->words[count++] = word;
	}
	reader->word_count = count;
	return bytes;
}

bool native_feed(struct native *reader, const uint8_t *bytes, size_t count)
{
	const uint8_t *end = bytes + count;
	while (bytes < end) {
		bool has_header = reader->has_header;
		size_t whole = has_header ? record_bytes(reader) : header_bytes(reader);
		if (has_header && !reader->record_bytes && (size_t)(end - bytes) >= whole) {
			if (!take_record(reader, bytes))
				return false;
			bytes += whole;
			if (!reader->is_toclog && !reader->ended)
				bytes = take_reads(reader, bytes, end);
			continue;
		}
		reader->record[reader->record_bytes++] = *bytes++;
		if (reader->record_bytes < whole)
			continue;
		reader->record_bytes = 0;
		if (!(has_header ? take_record(reader, reader->record) : take_header(reader)))
			return false;
	}
	return true;
}

bool native_end(struct native *reader)
{
	if (!reader->has_header)
		return reader_fail(reader->error, "the header is cut off at byte %zu",
				   reader->record_bytes);
	if (!reader->is_toclog && !flush(reader))
		return false;
	if (reader->record_bytes)
		return reject(reader, "the record is cut off");
	if (!reader->is_toclog && !reader->ended)
		return reject(reader, "the trace is cut off before its end");
	return true;
}

void native_finish(struct native *reader)
{
	replay_finish(&reader->replay);
}
