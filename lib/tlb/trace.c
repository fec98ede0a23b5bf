#include "tlb/trace.h"

#include "tlb/readers.h"
#include <mosaic/toclog.h>
#include <stdarg.h>
#include <string.h>

enum { MAGIC_BYTES = 8 };

void trace_init(struct trace *trace, struct study *study)
{
	memset(trace, 0, sizeof *trace);
	trace->study = study;
}

void trace_finish(struct trace *trace)
{
	if (trace->format == TRACE_TOCLOG)
		replay_finish(&trace->binary.replay);
}

bool trace_fail(struct trace *trace, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	(void)vsnprintf(trace->error, sizeof trace->error, format, arguments);
	va_end(arguments);
	return false;
}

static bool starts_with(const struct trace *trace, const char *prefix)
{
	return trace->record_bytes >= strlen(prefix) &&
	       !memcmp(trace->record, prefix, strlen(prefix));
}

static bool dispatch(struct trace *trace, const uint8_t *bytes, size_t count)
{
	return (trace->format == TRACE_TEXT ? text_feed : binary_feed)(trace, bytes, count);
}

// Picks the format by the bytes gathered so far, and hands them to its reader.
static bool recognise(struct trace *trace)
{
	// gzip, zstd, xz, bzip2, lz4 and zip
	static const char *const packed[] = {"\x1f\x8b", "\x28\xb5\x2f\xfd", "\3757zXZ",
					     "BZh",	 "\x04\x22\x4d\x18", "PK\x03\x04"};
	for (size_t i = 0; i < sizeof packed / sizeof *packed; i++)
		if (starts_with(trace, packed[i]))
			return trace_fail(trace,
					  "it is compressed; unpack it into a pipe to '--trace -'");
	if (starts_with(trace, "\x89") && trace->record_bytes < MAGIC_BYTES)
		return trace_fail(trace, "the header is cut off at byte %zu", trace->record_bytes);

	trace->format = starts_with(trace, STREAM_MAGIC)	  ? TRACE_SAVED
			: starts_with(trace, MOSAIC_TOCLOG_MAGIC) ? TRACE_TOCLOG
								  : TRACE_TEXT;
	if (starts_with(trace, "\xff\xfe"))
		trace->text.encoding = TRACE_UTF16_LE;
	else if (starts_with(trace, "\xfe\xff"))
		trace->text.encoding = TRACE_UTF16_BE;
	size_t count = trace->record_bytes;
	uint8_t start[MAGIC_BYTES];
	memcpy(start, trace->record, sizeof start);
	trace->record_bytes = 0;
	return dispatch(trace, start, count);
}

bool trace_feed(struct trace *trace, const uint8_t *bytes, size_t count)
{
	for (; count && trace->format == TRACE_UNKNOWN; count--) {
		trace->record[trace->record_bytes++] = *bytes++;
		if (trace->record_bytes == MAGIC_BYTES && !recognise(trace))
			return false;
	}
	return !count || dispatch(trace, bytes, count);
}

bool trace_end(struct trace *trace)
{
	if (trace->format == TRACE_UNKNOWN && !recognise(trace))
		return false;
	return (trace->format == TRACE_TEXT ? text_end : binary_end)(trace);
}
