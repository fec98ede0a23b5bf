// Sizes as people type them: 512M, 512m, 512MiB, 512 MB, 1.5G, bytes, or 25%. Always base 1024.
#ifndef LAUNCH_SIZE_H
#define LAUNCH_SIZE_H

#include <stdint.h>

// Parses `text` into `*bytes`. A percentage is of `ram_bytes()`, which is called only then. Returns
// 0, -EINVAL for text that is not a size, or -ERANGE for one above 100% or above INT64_MAX.
int size_parse(const char *text, uint64_t (*ram_bytes)(void), uint64_t *bytes);

// Returns the machine's RAM in bytes, or the lowest limit of this process's cgroups or Slurm job if
// that is less.
uint64_t size_of_ram(void);

#endif
