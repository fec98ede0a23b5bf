// SPDX-License-Identifier: GPL-2.0-or-later
#ifndef VALGRIND_INSTRUMENT_H
#define VALGRIND_INSTRUMENT_H

#include <pub_tool_basics.h>
#include <pub_tool_tooliface.h>

// Returns a copy of a block in which each data access first writes its page to the output.
extern Bool instrument_marks_writes;

IRSB *instrument(VgCallbackClosure *closure, IRSB *in, const VexGuestLayout *layout,
		 const VexGuestExtents *extents, const VexArchInfo *host, IRType guest_word,
		 IRType host_word);

#endif
