// libFuzzer's target for one trace reader, chosen by -DFORMAT. Beyond not crashing, the result
// must not depend on how the input is split, and the counts must equal the reference model's.
#include "tlb/trace.h"

#include "trace/decompress.h"
#include <errno.h>
#include <mosaic/toclog.h>
#include <stdlib.h>
#include <string.h>

#ifndef FORMAT
#define FORMAT TRACE_TEXT
#endif

static enum trace_format format = FORMAT;

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count);

struct outcome {
	struct tally tally;
	char error[sizeof(struct trace){0}.error];
};

static bool has_header(void)
{
	return format == TRACE_SAVED || format == TRACE_TOCLOG || format == TRACE_DRMEMTRACE;
}

// Most inputs get a good header, so that the fuzzer spends its time on records.
static void feed_header(struct trace *trace, size_t count)
{
	uint8_t header[MOSAIC_TOCLOG_HEADER_BYTES] = STREAM_MAGIC "\3";
	size_t bytes = STREAM_HEADER_BYTES;
	if (format == TRACE_TOCLOG) {
		mosaic_toclog_encode_header(header, &(struct mosaic_pool_config){.buckets = 8});
		bytes = MOSAIC_TOCLOG_HEADER_BYTES;
	}
	if (format == TRACE_DRMEMTRACE) {
		// A header and a thread, as 64-bit records.
		const uint8_t records[24] = {25, 0, 0, 0, 6, [12] = 22, 0, 4, 0, 7};
		memcpy(header, records, bytes = sizeof records);
	}
	if (has_header() && !trace_feed(trace, header, count % 8 == 7 ? 8 : bytes))
		abort();
}

static struct outcome read_all(const uint8_t *bytes, size_t count, size_t piece, bool check)
{
	static struct study study;
	static struct trace trace;
	struct breakdown breakdown;
	if (!breakdown_init(&breakdown))
		abort();
	study = (struct study){
		.plan = {.entries = 18,
			 .way_count = 3,
			 .arity_count = 3,
			 .ways = {1, 3, 18},
			 .arities = {1, 4, MOSAIC_TLB_HUGE},
			 .shared = count % 3},
		.check = check,
	};
	// Some inputs meet the model that has threads, rivals and a breakdown.
	if (format != TRACE_TOCLOG && count % 7 < 3) {
		study.plan.per = PLAN_PER_THREAD;
		study.plan.costs = true;
		study.plan.by = PLAN_BY_FUNCTION + count % 7;
		study.plan.rivals[study.plan.rival_count++] = (struct rival){8, 500};
		study.breakdown = &breakdown;
		study.skip = count % 11;
	}
	study_begin(&study);
	trace_init(&trace, &study);
	// Text is now and then given a format or a column, to meet a reader that did not choose it.
	if (format == TRACE_CHAMPSIM)
		trace.given.layout = count % 2 ? FORMAT_CHAMPSIM : FORMAT_CLOUDSUITE;
	else if (format == TRACE_TEXT && count % 4 == 0)
		trace.given = (struct format){count / 4 % FORMAT_CHAMPSIM, count / 32 % 3,
					      count % 20 ? NULL : "2"};
	feed_header(&trace, count);
	bool good = true;
	for (size_t at = 0; good && at < count; at += piece)
		good = trace_feed(&trace, bytes + at, count - at < piece ? count - at : piece);
	good = good && trace_end(&trace);
	trace_finish(&trace);
	if (study_end(&study, good) || good == !!*trace.error ||
	    strstr(trace.error, study_error(-EBADE)))
		abort();
	breakdown_finish(&breakdown);

	struct outcome outcome = {.tally = study.tally};
	memcpy(outcome.error, trace.error, sizeof outcome.error);
	return outcome;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count)
{
	struct outcome whole = read_all(bytes, count, count, false);
	struct outcome split = read_all(bytes, count, 1 + count % 5, false);
	// A decoder may find damage before or after it has given out the bytes before it.
	if (!looks_compressed(bytes, count) && memcmp(&whole, &split, sizeof whole) != 0)
		abort();
	read_all(bytes, count, count, true);
	return 0;
}
