// SPDX-License-Identifier: GPL-2.0-or-later
#ifndef VALGRIND_INSTRUMENT_H
#define VALGRIND_INSTRUMENT_H

#include <pub_tool_basics.h>
#include <pub_tool_tooliface.h>

// What the added code does besides. Each slows the program, so each is off unless asked for.
extern struct instrument_options {
	Bool marks_writes;
	Bool counts_instructions;
	Bool names_functions;
	Bool checks_flush_at; // see output.due
} instrument_options;

// Returns a copy of a block in which each data access first writes its page to the output.
IRSB *instrument(VgCallbackClosure *closure, IRSB *in, const VexGuestLayout *layout,
		 const VexGuestExtents *extents, const VexArchInfo *host, IRType guest_word,
		 IRType host_word);

#endif
