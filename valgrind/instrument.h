// SPDX-License-Identifier: GPL-2.0-or-later
//
// Adds the code that records data accesses to each block that Valgrind translates.
#ifndef VALGRIND_INSTRUMENT_H
#define VALGRIND_INSTRUMENT_H

#include <pub_tool_basics.h>
#include <pub_tool_tooliface.h>

// Optional work for the added code. Each slows the program, so each is off unless asked for.
extern struct instrument_options {
	Bool marks_writes;
	Bool counts_instructions;
	Bool names_functions;
	Bool checks_flush_at; // flush when output.accesses reaches output.flush_at
} instrument_options;

// Returns a copy of the block `in`, in which each data access first appends its page to the buffer
// of output.h. This is the tool's instrumentation callback.
IRSB *instrument(VgCallbackClosure *closure, IRSB *in, const VexGuestLayout *layout,
		 const VexGuestExtents *extents, const VexArchInfo *host, IRType guest_word,
		 IRType host_word);

#endif
