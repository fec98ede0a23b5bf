// SPDX-License-Identifier: GPL-2.0-or-later
//
// The names of functions and mappings, for `mosaic tlb --by`.
#ifndef VALGRIND_NAMES_H
#define VALGRIND_NAMES_H

#include <pub_tool_basics.h>

// Returns the name of the function that contains `instruction`. The string is valid until the next
// call.
const HChar *names_function(Addr instruction);

// Sends the name of every mapping of a new process, whose only thread is `thread`.
void names_report_all(ThreadId thread);

// Sends the name of the mapping that `thread` has just made at `start`.
void names_report_new(ThreadId thread, Addr start, SizeT bytes);

// Extends the region "[heap]" by the `bytes` bytes that brk has added at `start`.
void names_report_heap(Addr start, SizeT bytes);

#endif
