// Recognises files of tracing tools that Mosaic cannot read, so that the error can say what to do.
#ifndef TRACE_UNSUPPORTED_H
#define TRACE_UNSUPPORTED_H

#include <stddef.h>
#include <stdint.h>

// Checks `start`, the first `count` bytes of a file. Returns a message that says what the file is
// and how to convert it, or NULL if the format is none of these.
const char *unsupported_format_advice(const uint8_t *start, size_t count);

#endif
