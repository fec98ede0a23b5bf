// All that `mosaic tlb` says on standard error while it works: failures, notes and progress. In
// this folder, a function that returns false has already said why.
#ifndef CLI_TLB_MESSAGE_H
#define CLI_TLB_MESSAGE_H

#include <stdbool.h>
#include <stdint.h>

// Each prints one line. tlb_fail returns false.
__attribute__((format(printf, 1, 2))) void tlb_note(const char *format, ...);
__attribute__((format(printf, 1, 2))) bool tlb_fail(const char *format, ...);

// On a terminal, progress is one line that is redrawn; elsewhere, a new line now and then.
void tlb_progress_start(void);
void tlb_progress_clear(void);

// `share_done` is from 0 to 1, or negative if it is not known.
void tlb_progress_show(uint64_t accesses, double share_done);

#endif
