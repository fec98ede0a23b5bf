// Parsers for gem5's debug output. The lines of other debug flags, and the program's own output,
// may be mixed in. Any line may start with its tick.
#ifndef TRACE_TEXT_GEM5_H
#define TRACE_TEXT_GEM5_H

#include "trace/text/row.h"

// Parses a line from --debug-flags=Exec, as gem5's src/cpu/exetrace.cc writes it.
row_parser parse_gem5_exec;

// Parses a line from --debug-flags=MemoryAccess, as gem5's src/mem/abstract_mem.cc writes it.
row_parser parse_gem5_memory;

#endif
