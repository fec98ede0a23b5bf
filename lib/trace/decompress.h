// Undoes gzip, xz or zstd, told apart by the first bytes, and passes anything else on as it is.
// Compressed files may have been joined end to end.
#ifndef TRACE_DECOMPRESS_H
#define TRACE_DECOMPRESS_H

#include "trace/reader.h"

struct decompressor;

// Returns false after setting the error.
typedef bool decompressor_sink(void *context, const uint8_t *bytes, size_t count);

// NULL if memory ran out.
struct decompressor *decompressor_create(decompressor_sink *take, void *context, char *error);
void decompressor_destroy(struct decompressor *decompressor);

bool decompressor_feed(struct decompressor *decompressor, const uint8_t *bytes, size_t count);
bool decompressor_end(struct decompressor *decompressor);

// "gzip", "xz", "zstd", or NULL for none.
const char *decompressor_name(const struct decompressor *decompressor);

// Whether bytes start as any usual kind of compressed file does, also one that is not read here.
bool looks_compressed(const uint8_t *bytes, size_t count);

#endif
