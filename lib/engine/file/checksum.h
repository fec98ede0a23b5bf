// Checksums of the program's anonymous pages, taken while it runs. They only hint at a write: no
// byte is ever trusted to one.
#ifndef ENGINE_FILE_CHECKSUM_H
#define ENGINE_FILE_CHECKSUM_H

#include "policy/probation.h"

// Its context is a struct pagemap.
probation_checksum_fn checksum_pages;

#endif
