// The kernel's small text files, read without malloc or stdio.
#ifndef HOST_PROCFS_H
#define HOST_PROCFS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PROCFS_BYTES = 8192 };

// Reads as much as fits of the file that the format names. The text is empty on failure.
__attribute__((format(printf, 2, 3))) bool procfs_read(char text[PROCFS_BYTES], const char *format,
						       ...);

// Passes each record of a file to `match`, until that returns true. Those longer than PROCFS_BYTES
// are passed over.
bool procfs_search(const char *path, char terminator, bool (*match)(char *record, void *context),
		   void *context);

// What follows `key` and its blanks on the line that starts with it, or NULL.
const char *procfs_line(const char *text, const char *key);

// The number there, or 0.
uint64_t procfs_number(const char *text, const char *key);

#endif
