// What the user has said about a trace with --format and --column. A field that is zero is left to
// detection.
#ifndef TRACE_FORMAT_H
#define TRACE_FORMAT_H

#include <stdbool.h>

#define FORMAT_NAMES                                                                               \
	"hex, decimal, lackey, pin, dynamorio, din, perf, gem5, ramulator, csv, tsv, "             \
	"champsim or cloudsuite"

enum format_layout {
	FORMAT_ANY,
	FORMAT_LACKEY,
	FORMAT_PIN,
	FORMAT_DYNAMORIO,
	FORMAT_DIN,
	FORMAT_PERF,
	FORMAT_GEM5,
	FORMAT_RAMULATOR,
	FORMAT_TABLE,
	FORMAT_CHAMPSIM,
	FORMAT_CLOUDSUITE,
};

enum format_base { FORMAT_ANY_BASE, FORMAT_HEX, FORMAT_DECIMAL };

struct format {
	enum format_layout layout;
	enum format_base base;
	const char *column; // a table's addresses: the column's name, or its number from 1
};

// Parses `names`, the value of --format, into `format`: a layout, a base, or one of each separated
// by a comma. Returns false for anything else.
bool format_parse(struct format *format, const char *names);

#endif
