// Files of tracing tools that are recognised but not read.
#ifndef TRACE_UNSUPPORTED_H
#define TRACE_UNSUPPORTED_H

#include <stddef.h>
#include <stdint.h>

// Judges a file by its first bytes. Returns what it is and how to convert it, or NULL.
const char *unsupported_format_advice(const uint8_t *start, size_t count);

#endif
