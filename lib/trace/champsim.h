// Reads ChampSim's binary traces, which have a record for each instruction with the addresses that
// the instruction used.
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

// Guesses from the first `count` bytes of a trace whether they are ChampSim's records, which have
// no header. Returns FORMAT_CHAMPSIM, FORMAT_CLOUDSUITE, or FORMAT_ANY for neither.
enum format_layout champsim_recognise(const uint8_t *bytes, size_t count);

// Starts a reader for `layout`, which is FORMAT_CHAMPSIM or FORMAT_CLOUDSUITE.
void champsim_init(struct champsim *reader, enum format_layout layout, struct reader_output output);

// Reads the next `count` bytes. Returns false after setting the output's error.
bool champsim_feed(struct champsim *reader, const uint8_t *bytes, size_t count);

// Checks that the input ended between records. Returns false after setting the output's error.
bool champsim_end(const struct champsim *reader);

// Returns the name of the layout, for the user.
const char *champsim_describe(const struct champsim *reader);

#endif
