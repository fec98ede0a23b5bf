// SPDX-License-Identifier: GPL-2.0-or-later
//
// Tells `mosaic tlb` which pages map files or shared memory.
#ifndef VALGRIND_MAPPINGS_H
#define VALGRIND_MAPPINGS_H

#include <pub_tool_basics.h>

// Reports those that lie in a range. A private mapping of a file counts if it is not writable.
void mappings_report(Addr start, SizeT bytes);

#endif
