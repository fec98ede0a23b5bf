// Decompresses gzip, xz or zstd, detected from the first bytes, and passes any other input through
// unchanged. Compressed files may be concatenated.
#ifndef TRACE_DECOMPRESS_H
#define TRACE_DECOMPRESS_H

#include "trace/reader.h"

struct decompressor;

// Receives the next `count` bytes of output. Returns false after setting the error.
typedef bool decompressor_sink(void *context, const uint8_t *bytes, size_t count);

// Creates a decompressor that passes its output to `take`, with `context`. `error` is a buffer of
// READER_MESSAGE_BYTES. Returns NULL if memory ran out.
struct decompressor *decompressor_create(decompressor_sink *take, void *context, char *error);

void decompressor_destroy(struct decompressor *decompressor);

// Decompresses the next `count` bytes. Returns false, with `error` set, if they are damaged or the
// sink fails.
bool decompressor_feed(struct decompressor *decompressor, const uint8_t *bytes, size_t count);

// Passes on the remaining output, and checks that the input was not cut off. Returns false with
// `error` set.
bool decompressor_end(struct decompressor *decompressor);

// Returns "gzip", "xz", "zstd", or NULL if the input is not compressed.
const char *decompressor_name(const struct decompressor *decompressor);

// Returns whether `bytes` starts like a common compressed format, including bzip2, lz4 and zip,
// which are not supported.
bool looks_compressed(const uint8_t *bytes, size_t count);

#endif
