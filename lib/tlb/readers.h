// The readers behind trace.h.
#ifndef TLB_READERS_H
#define TLB_READERS_H

#include "tlb/trace.h"

bool text_feed(struct trace *trace, const uint8_t *bytes, size_t count);
bool text_end(struct trace *trace);

// Saved traces and ToC logs.
bool binary_feed(struct trace *trace, const uint8_t *bytes, size_t count);
bool binary_end(struct trace *trace);

// Sets the error and returns false.
__attribute__((format(printf, 2, 3))) bool trace_fail(struct trace *trace, const char *format, ...);

#endif
