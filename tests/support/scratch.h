// Temporary folders on disk, so that they can hold swap files. They go when the test ends.
#ifndef SUPPORT_SCRATCH_H
#define SUPPORT_SCRATCH_H

#include <stddef.h>

// Makes a new, empty folder under $TEST_SCRATCH or /var/tmp.
char *scratch_dir(void);

// Returns the path of `name` in one folder that all calls of a test share. It makes no file.
char *scratch_path(const char *name);

size_t scratch_count_entries(const char *dir);

#endif
