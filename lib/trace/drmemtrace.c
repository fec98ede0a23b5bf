// A record is DynamoRIO's trace_entry_t: a 16-bit type, a 16-bit size, and a value as wide as the
// traced program's pointers.
#include "trace/drmemtrace.h"

#include <inttypes.h>
#include <stdio.h>

// The values of trace_type_t that matter here. The others are prefetches, flushes and encodings.
enum {
	READ = 0,
	WRITE = 1,
	FIRST_INSTRUCTION = 10,
	LAST_INSTRUCTION = 16,
	BUNDLE = 17, // its size is a number of instructions
	THREAD = 22,
	PROCESS = 24,
	HEADER = 25, // its value is the version
	FOOTER = 26,
	MARKER = 28,
	MAYBE_FETCH = 30, // a string instruction, or a repetition of it
	SYSENTER = 31,
	TAKEN_JUMP = 48,
	UNTAKEN_JUMP = 49,
	TYPES = 50,
};

enum { VALUE_OFFSET = 4, MAX_VERSION = 255 };

struct entry {
	uint16_t type;
	uint16_t size;
	uint64_t value;
};

static struct entry entry_at(const uint8_t *record, size_t bytes)
{
	struct entry entry = {0};
	memcpy(&entry.type, record, sizeof entry.type);
	memcpy(&entry.size, record + sizeof entry.type, sizeof entry.size);
	memcpy(&entry.value, record + VALUE_OFFSET, bytes - VALUE_OFFSET);
	return entry;
}

bool drmemtrace_init(struct drmemtrace *reader, struct reader_output output, const uint8_t *start,
		     size_t count)
{
	for (size_t pointer = sizeof(uint64_t); pointer >= sizeof(uint32_t); pointer /= 2) {
		const size_t bytes = VALUE_OFFSET + pointer;
		if (count < 2 * bytes)
			continue;
		struct entry header = entry_at(start, bytes);
		struct entry next = entry_at(start + bytes, bytes);
		if (header.type == HEADER && !header.size && header.value <= MAX_VERSION &&
		    (next.type == MARKER || next.type == THREAD)) {
			*reader = (struct drmemtrace){.output = output, .records.bytes = bytes};
			return true;
		}
	}
	return false;
}

static bool reject(const struct drmemtrace *reader, const char *why)
{
	const struct records *records = &reader->records;
	return reader_fail(reader->output.error,
			   "DynamoRIO record %" PRIu64 " at byte %" PRIu64 ": %s",
			   records->done + 1, records->done * records->bytes, why);
}

static struct name print_id(char text[DRMEMTRACE_ID_BYTES], uint64_t id)
{
	return (struct name){text, (size_t)snprintf(text, DRMEMTRACE_ID_BYTES, "%" PRIu64, id)};
}

// Returns how many instructions `entry` stands for. A trace that was filtered by a cache repeats
// the instruction for each access, with a size of 0, and those repeats do not count.
static unsigned instructions_in(struct drmemtrace *reader, struct entry entry)
{
	if (entry.type == BUNDLE)
		return entry.size;
	if ((entry.type < FIRST_INSTRUCTION || entry.type > LAST_INSTRUCTION) &&
	    entry.type != MAYBE_FETCH && entry.type != SYSENTER && entry.type != TAKEN_JUMP &&
	    entry.type != UNTAKEN_JUMP)
		return 0;
	bool repeats = entry.type == MAYBE_FETCH && entry.value == reader->last_instruction;
	reader->last_instruction = entry.value;
	return entry.size && !repeats;
}

// Returns NULL, or what is wrong.
static const char *take_entry(struct drmemtrace *reader, struct entry entry)
{
	reader->ended = entry.type == FOOTER;
	if (entry.type == READ || entry.type == WRITE) {
		const struct access access = {entry.value, entry.size ?: 1, entry.type == WRITE,
					      &reader->origin};
		return reader->output.take(reader->output.context, &access);
	}
	if (entry.type == THREAD)
		reader->origin.thread = print_id(reader->thread, entry.value);
	if (entry.type == PROCESS)
		reader->origin.process = print_id(reader->process, entry.value);
	*reader->output.instructions += instructions_in(reader, entry);
	return entry.type < TYPES ? NULL
				  : "its type is not known; DynamoRIO's view tool can turn the "
				    "trace into text that is";
}

bool drmemtrace_feed(struct drmemtrace *reader, const uint8_t *bytes, size_t count)
{
	struct records *records = &reader->records;
	const uint8_t *end = bytes + count;
	for (const uint8_t *record; (record = records_next(records, &bytes, end));
	     records->done++) {
		const char *why = take_entry(reader, entry_at(record, records->bytes));
		if (why)
			return reject(reader, why);
	}
	return true;
}

bool drmemtrace_end(const struct drmemtrace *reader)
{
	return (reader->ended && !reader->records.partial_bytes) ||
	       reject(reader, "the trace is cut off before its footer");
}
