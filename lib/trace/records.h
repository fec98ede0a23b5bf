// Cuts bytes that come in pieces of any size into records of one size.
#ifndef TRACE_RECORDS_H
#define TRACE_RECORDS_H

#include <stdint.h>
#include <string.h>

// The longest record of any format: ChampSim's for CloudSuite.
enum { RECORD_MAX_BYTES = 96 };

// To start, zero the struct and set `bytes`.
struct records {
	size_t bytes;  // of each record
	uint64_t done; // records accepted; the caller increments this
	size_t partial_bytes;
	uint8_t partial[RECORD_MAX_BYTES]; // the start of a record that the last piece cut off
};

// Returns the next whole record from the input [*bytes, end), and advances `*bytes` past it. If the
// input ends first, buffers the partial record and returns NULL. The record is valid until the next
// call.
static inline const uint8_t *records_next(struct records *records, const uint8_t **bytes,
					  const uint8_t *end)
{
	const uint8_t *start = *bytes;
	const size_t missing = records->bytes - records->partial_bytes;
	const size_t step = (size_t)(end - start) < missing ? (size_t)(end - start) : missing;
	*bytes += step;
	if (step == records->bytes)
		return start;
	memcpy(records->partial + records->partial_bytes, start, step);
	records->partial_bytes = step < missing ? records->partial_bytes + step : 0;
	return step < missing ? NULL : records->partial;
}

#endif
