// ChampSim's binary traces: a record for each instruction, with the addresses that it used.
#ifndef TRACE_CHAMPSIM_H
#define TRACE_CHAMPSIM_H

#include "trace/format.h"
#include "trace/reader.h"
#include "trace/records.h"

enum { CHAMPSIM_MAX_RECORD_BYTES = RECORD_MAX_BYTES };

// The fields are private.
struct champsim {
	const struct champsim_layout *layout;
	struct reader_output output;
	struct records records;
};

// The records have no header, so this judges a trace's first bytes by their look. Gives
// FORMAT_CHAMPSIM, FORMAT_CLOUDSUITE, or FORMAT_ANY for neither.
enum format_layout champsim_recognise(const uint8_t *bytes, size_t count);

void champsim_init(struct champsim *reader, enum format_layout layout, struct reader_output output);
bool champsim_feed(struct champsim *reader, const uint8_t *bytes, size_t count);
bool champsim_end(const struct champsim *reader);

const char *champsim_describe(const struct champsim *reader);

#endif
