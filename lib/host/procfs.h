// The kernel's small text files, read without malloc or stdio.
#ifndef HOST_PROCFS_H
#define HOST_PROCFS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PROCFS_BYTES = 8192 };

// Reads into `text`, as a string, as much as fits of the file whose path `format` gives. Returns
// false, and leaves `text` empty, if the file is empty or cannot be read.
__attribute__((format(printf, 2, 3))) bool procfs_read(char text[PROCFS_BYTES], const char *format,
						       ...);

// Calls `match` for each record of the file `path`, until it returns true, and returns whether it
// did. A record ends with `terminator`, and is passed as a string that `match` may change. Records
// longer than PROCFS_BYTES are skipped.
bool procfs_search(const char *path, char terminator, bool (*match)(char *record, void *context),
		   void *context);

// Finds the line of `text` that starts with `key` and a blank. Returns what follows the blanks, or
// NULL.
const char *procfs_line(const char *text, const char *key);

// Returns the decimal number that follows `key` at the start of a line of `text`, or 0.
uint64_t procfs_number(const char *text, const char *key);

#endif
