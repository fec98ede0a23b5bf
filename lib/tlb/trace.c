#include "tlb/trace.h"

#include "trace/decompress.h"
#include "trace/text/text.h"
#include "trace/unsupported.h"
#include <errno.h>
#include <string.h>

enum { MAGIC_BYTES = sizeof STREAM_MAGIC - 1 };

void trace_init(struct trace *trace, struct study *study)
{
	memset(trace, 0, sizeof *trace);
	trace->study = trace->encoder.study = study;
}

void trace_finish(struct trace *trace)
{
	if (trace->format == TRACE_TOCLOG)
		native_finish(&trace->native);
	if (trace->format == TRACE_TEXT)
		text_destroy(trace->text);
	decompressor_destroy(trace->decompressor);
	encoder_finish(&trace->encoder);
}

static bool starts_with(const struct trace *trace, const char *prefix)
{
	return trace->start_bytes >= strlen(prefix) &&
	       !memcmp(trace->start, prefix, strlen(prefix));
}

static bool add_champsim_hint(struct trace *trace)
{
	if (!trace->given.layout)
		reader_append(trace->error, "; only its look suggested ChampSim, so it may be in a "
					    "binary format that --format does not have");
	return false;
}

static bool dispatch(struct trace *trace, const uint8_t *bytes, size_t count)
{
	switch (trace->format) {
	case TRACE_TEXT:
		return text_feed(trace->text, bytes, count);
	case TRACE_CHAMPSIM:
		return champsim_feed(&trace->champsim, bytes, count) || add_champsim_hint(trace);
	case TRACE_DRMEMTRACE:
		return drmemtrace_feed(&trace->drmemtrace, bytes, count);
	default:
		return native_feed(&trace->native, bytes, count);
	}
}

static bool start_native(struct trace *trace, enum trace_format format)
{
	if (trace->given.layout || trace->given.base || trace->given.column)
		return reader_fail(trace->error, "Mosaic wrote it; drop --format and --column");
	trace->format = format;
	trace->native.study = trace->study;
	trace->native.error = trace->error;
	trace->native.is_toclog = format == TRACE_TOCLOG;
	return true;
}

// Returns an error message if the first bytes are plainly not text, and otherwise NULL.
static const char *why_unreadable(const struct trace *trace)
{
	if (looks_compressed(trace->start, trace->start_bytes))
		return "it is compressed, and not just once with gzip, xz or zstd; unpack it into "
		       "a pipe to '--trace -'";
	if (starts_with(trace, "\x89") && trace->start_bytes < MAGIC_BYTES)
		return "the header is cut off";
	return NULL;
}

// Picks the reader by the bytes gathered so far.
static bool start_reader(struct trace *trace)
{
	if (starts_with(trace, STREAM_MAGIC))
		return start_native(trace, TRACE_SAVED);
	if (starts_with(trace, MOSAIC_TOCLOG_MAGIC))
		return start_native(trace, TRACE_TOCLOG);

	const struct reader_output output = {encoder_add, &trace->encoder, trace->error,
					     &trace->encoder.instructions};
	enum format_layout layout = trace->given.layout;
	if ((!layout || layout == FORMAT_DYNAMORIO) &&
	    drmemtrace_init(&trace->drmemtrace, output, trace->start, trace->start_bytes)) {
		trace->format = TRACE_DRMEMTRACE;
		return true;
	}
	// ChampSim's records have no header, so formats that have one are ruled out first.
	const char *why = unsupported_format_advice(trace->start, trace->start_bytes);
	if (!layout && !why)
		layout = champsim_recognise(trace->start, trace->start_bytes);
	if (layout == FORMAT_CHAMPSIM || layout == FORMAT_CLOUDSUITE) {
		trace->format = TRACE_CHAMPSIM;
		champsim_init(&trace->champsim, layout, output);
		return true;
	}
	why = why ?: why_unreadable(trace);
	if (why)
		return reader_fail(trace->error, "%s", why);
	trace->format = TRACE_TEXT;
	trace->text = text_create(&trace->given, output, trace->start, trace->start_bytes);
	return trace->text || reader_fail(trace->error, "%s", strerror(ENOMEM));
}

static bool recognise(struct trace *trace)
{
	return start_reader(trace) && dispatch(trace, trace->start, trace->start_bytes);
}

static bool take_decompressed(void *context, const uint8_t *bytes, size_t count)
{
	struct trace *trace = context;
	for (; count && trace->format == TRACE_UNKNOWN; count--) {
		trace->start[trace->start_bytes++] = *bytes++;
		if (trace->start_bytes == TRACE_START_BYTES && !recognise(trace))
			return false;
	}
	return !count || dispatch(trace, bytes, count);
}

bool trace_feed(struct trace *trace, const uint8_t *bytes, size_t count)
{
	if (!trace->decompressor &&
	    !(trace->decompressor = decompressor_create(take_decompressed, trace, trace->error)))
		return reader_fail(trace->error, "%s", strerror(ENOMEM));
	return decompressor_feed(trace->decompressor, bytes, count);
}

static bool end_reader(struct trace *trace)
{
	switch (trace->format) {
	case TRACE_TEXT:
		if (!text_end(trace->text))
			return false;
		text_describe(trace->text, trace->description);
		text_describe_guesses(trace->text, trace->guesses);
		return true;
	case TRACE_CHAMPSIM:
		reader_append(trace->description, "%s", champsim_describe(&trace->champsim));
		return champsim_end(&trace->champsim) || add_champsim_hint(trace);
	case TRACE_DRMEMTRACE:
		reader_append(trace->description, "DynamoRIO's drmemtrace records");
		return drmemtrace_end(&trace->drmemtrace);
	default:
		reader_append(trace->description,
			      trace->native.is_toclog ? "a ToC log" : "a saved trace");
		trace->toc_changes = trace->native.toc_changes;
		return native_end(&trace->native);
	}
}

bool trace_end(struct trace *trace)
{
	if ((trace->decompressor && !decompressor_end(trace->decompressor)) ||
	    (trace->format == TRACE_UNKNOWN && !recognise(trace)) || !end_reader(trace))
		return false;
	if (trace->decompressor && decompressor_name(trace->decompressor))
		reader_append(trace->description, ", through %s",
			      decompressor_name(trace->decompressor));
	trace->processes = trace->encoder.processes.count;
	const char *why = encoder_flush(&trace->encoder);
	return !why || reader_fail(trace->error, "%s", why);
}
