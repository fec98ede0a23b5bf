// What `mosaic tlb` prints on standard error while it works: errors, notes and progress.
#ifndef CLI_TLB_MESSAGE_H
#define CLI_TLB_MESSAGE_H

#include <stdbool.h>
#include <stdint.h>

// Prints one line that starts with "mosaic tlb: ".
__attribute__((format(printf, 1, 2))) void tlb_note(const char *format, ...);

// Prints one line as tlb_note does, and returns false.
__attribute__((format(printf, 1, 2))) bool tlb_fail(const char *format, ...);

// Turns progress on. On a terminal it is one line, redrawn every second; elsewhere it is a new line
// every ten seconds.
void tlb_progress_start(void);

// Erases the progress line, if one is on the terminal.
void tlb_progress_clear(void);

// Shows `accesses` as the count so far, if progress is on and an update is due. `share_done` is
// from 0 to 1, or negative if it is not known.
void tlb_progress_show(uint64_t accesses, double share_done);

#endif
