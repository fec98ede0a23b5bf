// SPDX-License-Identifier: GPL-2.0-or-later
//
// Tells `mosaic tlb` which pages map files or shared memory.
#ifndef VALGRIND_MAPPINGS_H
#define VALGRIND_MAPPINGS_H

#include <pub_tool_basics.h>

// Sends the shared mappings, and the private mappings of files that are not writable, that lie in
// the `bytes` bytes from `start`. Reads them from /proc/self/maps.
void mappings_report(Addr start, SizeT bytes);

#endif
