// A record is the instruction's address, two bytes that say whether it is a branch and was taken,
// register numbers, the addresses written and then the four read. An address of 0 is none.
#include "trace/champsim.h"

#include <inttypes.h>
#include <string.h>

enum { ADDRESS_BYTES = sizeof(uint64_t), BRANCH_FLAGS_OFFSET = 8, LOADS = 4 };

struct champsim_layout {
	size_t bytes;	    // of a record
	size_t first_store; // the byte offset of the addresses written
	size_t stores;	    // how many of those there are
	const char *description;
};

// ChampSim's input_instr and cloudsuite_instr.
static const struct champsim_layout usual = {64, 16, 2, "ChampSim's records"};
static const struct champsim_layout cloudsuite = {96, 24, 4, "ChampSim's CloudSuite records"};

static uint64_t word_at(const uint8_t *bytes)
{
	uint64_t word;
	memcpy(&word, bytes, sizeof word);
	return word;
}

static bool has_good_flags(const uint8_t *record)
{
	return record[BRANCH_FLAGS_OFFSET] <= 1 && record[BRANCH_FLAGS_OFFSET + 1] <= 1;
}

// Returns whether over three quarters of the records have valid flags and a non-zero word at offset
// `needed_word`. A few bad records are tolerated here, so that the reader reports them by number.
static bool fits(const struct champsim_layout *layout, const uint8_t *bytes, size_t count,
		 size_t needed_word)
{
	size_t records = count / layout->bytes;
	size_t good = 0;
	for (const uint8_t *at = bytes; at < bytes + records * layout->bytes; at += layout->bytes)
		good += has_good_flags(at) && word_at(at + needed_word);
	return 4 * good > 3 * records;
}

enum format_layout champsim_recognise(const uint8_t *bytes, size_t count)
{
	if (fits(&usual, bytes, count, 0))
		return FORMAT_CHAMPSIM;
	if (fits(&cloudsuite, bytes, count, 0))
		return FORMAT_CLOUDSUITE;
	// A trace converted from a list of addresses may have 0 for every instruction's address.
	return fits(&usual, bytes, count, usual.first_store + usual.stores * ADDRESS_BYTES)
		       ? FORMAT_CHAMPSIM
		       : FORMAT_ANY;
}

void champsim_init(struct champsim *reader, enum format_layout layout, struct reader_output output)
{
	*reader = (struct champsim){.layout = layout == FORMAT_CLOUDSUITE ? &cloudsuite : &usual,
				    .output = output};
	reader->records.bytes = reader->layout->bytes;
}

const char *champsim_describe(const struct champsim *reader)
{
	return reader->layout->description;
}

static bool reject(const struct champsim *reader, const char *why)
{
	return reader_fail(
		reader->output.error, "ChampSim record %" PRIu64 " at byte %" PRIu64 ": %s",
		reader->records.done + 1, reader->records.done * reader->layout->bytes, why);
}

static bool take_addresses(struct champsim *reader, const uint8_t *words, size_t count, bool write)
{
	for (size_t i = 0; i < count; i++) {
		struct access access = {word_at(words + i * ADDRESS_BYTES), 1, write, NULL};
		const char *why = access.address
					  ? reader->output.take(reader->output.context, &access)
					  : NULL;
		if (why)
			return reject(reader, why);
	}
	return true;
}

static bool take_record(struct champsim *reader, const uint8_t *record)
{
	const struct champsim_layout *layout = reader->layout;
	const uint8_t *stores = record + layout->first_store;
	if (!has_good_flags(record))
		return reject(reader, "its branch flags are neither 0 nor 1");
	++*reader->output.instructions;
	if (!take_addresses(reader, stores + layout->stores * ADDRESS_BYTES, LOADS, false) ||
	    !take_addresses(reader, stores, layout->stores, true))
		return false;
	reader->records.done++;
	return true;
}

bool champsim_feed(struct champsim *reader, const uint8_t *bytes, size_t count)
{
	const uint8_t *end = bytes + count;
	for (const uint8_t *record; (record = records_next(&reader->records, &bytes, end));)
		if (!take_record(reader, record))
			return false;
	return true;
}

bool champsim_end(const struct champsim *reader)
{
	return !reader->records.partial_bytes || reject(reader, "the record is cut off");
}
