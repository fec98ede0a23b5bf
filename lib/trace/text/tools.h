// Parsers for the lines that tracing tools write. docs/traces.md has an example of each.
#ifndef TRACE_TEXT_TOOLS_H
#define TRACE_TEXT_TOOLS_H

#include "trace/text/row.h"

// Parses ADDRESS[,SIZE].
row_parser parse_list;

// Parses the output of Valgrind's Lackey, I|L|S|M|SB ADDRESS,SIZE. Also accepts what parse_list
// does.
row_parser parse_lackey;

// Parses the output of Pin's pinatrace: IP: R|W ADDRESS [SIZE [VALUE]].
row_parser parse_pinatrace;

// Parses the output of DynamoRIO's samples memtrace_simple and memtrace_x86.
row_parser parse_memtrace;

// Parses the output of the view tool of DynamoRIO's drmemtrace.
row_parser parse_drmemtrace;

// Parses Dinero's din: LABEL ADDRESS.
row_parser parse_din;

// Parses Dinero IV's extended din: LETTER ADDRESS SIZE.
row_parser parse_xdin;

#endif
