// Parsers for the samples that perf prints. Two kinds of sample are not data accesses: one with
// address 0, which has no address, and one whose address is that of its instruction, which is a
// fetch.
#ifndef TRACE_TEXT_PERF_H
#define TRACE_TEXT_PERF_H

#include "trace/text/row.h"

// Parses a line of `perf mem -D report`, with any separator.
row_parser parse_perf_mem;

// Parses a line of `perf script` with the field `addr`.
row_parser parse_perf_script;

// Returns whether the line `comment` is the heading of `perf report` or `perf mem report`, which
// sum the samples and so cannot be read.
bool perf_is_summary(const char *comment);

#endif
