// Parsers for the traces that drive Ramulator 1 and 2.
#ifndef TRACE_TEXT_RAMULATOR_H
#define TRACE_TEXT_RAMULATOR_H

#include "trace/text/lines.h"
#include "trace/text/row.h"

// Parses COUNT ADDRESS [WRITEBACK|R|W], where COUNT is the number of instructions before the
// access.
row_parser parse_ramulator_cpu;

// Parses ADDRESS [R|W] in hexadecimal, or LD|ST ADDRESS.
row_parser parse_ramulator_memory;

// Returns how many of a trace's first `count` lines fit Ramulator's CPU trace, or 0 if the trace
// could well be something else, such as din or a table of times.
size_t ramulator_likely_rows(const struct line *lines, size_t count);

#endif
