// Checksums of the program's anonymous pages, taken while it runs. A changed checksum only hints at
// a write: no byte is ever trusted to one.
#ifndef ENGINE_FILE_CHECKSUM_H
#define ENGINE_FILE_CHECKSUM_H

#include "policy/probation.h"

// Sums pages for probation_step, in the scanner. Its context is a struct pagemap. A page that
// cannot be read, or that another process also maps, gets no sum.
probation_checksum_fn checksum_pages;

#endif
