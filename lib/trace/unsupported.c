#include "trace/unsupported.h"

#include <stdbool.h>
#include <string.h>

// Where a zip file has the name of its first member.
enum { ZIP_NAME_OFFSET = 30 };

// A raw drmemtrace is 64-bit words whose top three bits are a type. It starts with these three.
enum { RAW_TYPE_SHIFT = 61, RAW_EXTENDED = 6, RAW_THREAD = 2, RAW_PROCESS = 3 };

static bool has_at(const uint8_t *start, size_t count, size_t offset, const char *text)
{
	return count >= offset + strlen(text) && !memcmp(start + offset, text, strlen(text));
}

static bool is_raw_drmemtrace(const uint8_t *start, size_t count)
{
	uint64_t words[3];
	if (count < sizeof words)
		return false;
	memcpy(words, start, sizeof words);
	return words[0] >> RAW_TYPE_SHIFT == RAW_EXTENDED &&
	       words[1] >> 32 == (uint64_t)RAW_THREAD << (RAW_TYPE_SHIFT - 32) &&
	       words[2] >> 32 == (uint64_t)RAW_PROCESS << (RAW_TYPE_SHIFT - 32);
}

const char *unsupported_format_advice(const uint8_t *start, size_t count)
{
	if (has_at(start, count, 0, "PERFILE2"))
		return "it is perf's own file; pipe 'perf script -F +addr' to '--trace -'";
	if (has_at(start, count, 0, "PK\3\4") && has_at(start, count, ZIP_NAME_OFFSET, "chunk."))
		return "it is a DynamoRIO trace in a zip file; pipe \"unzip -p "
		       "'FOLDER/*.trace.zip'\" "
		       "to '--trace -'";
	if (has_at(start, count, 0, "\xff\6") && has_at(start, count, 4, "sNaPpY"))
		return "it is compressed with Snappy, as DynamoRIO may do; unpack it into a pipe "
		       "to "
		       "'--trace -'";
	if (is_raw_drmemtrace(start, count))
		return "it is a raw DynamoRIO trace, which lacks some addresses; convert it with "
		       "'drrun -t drmemtrace -indir FOLDER', and read the files in FOLDER/trace";
	// After the magic come the header's length and the tag of its first field.
	if (has_at(start, count, 0, "gem5") && has_at(start, count, strlen("gem5") + 1, "\n"))
		return "it is one of gem5's protobuf traces; decode it with gem5's "
		       "util/decode_packet_trace.py, or trace with --debug-flags=Exec";
	return NULL;
}
