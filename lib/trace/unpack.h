// Undoes gzip, xz or zstd, told apart by the first bytes, and passes anything else on as it is.
// Compressed files may have been joined end to end.
#ifndef TRACE_UNPACK_H
#define TRACE_UNPACK_H

#include "trace/output.h"

struct unpack;

// Returns false after setting the error.
typedef bool unpack_taker(void *context, const uint8_t *bytes, size_t count);

// NULL if memory ran out.
struct unpack *unpack_create(unpack_taker *take, void *context, char *error);
void unpack_destroy(struct unpack *unpack);

bool unpack_feed(struct unpack *unpack, const uint8_t *bytes, size_t count);
bool unpack_end(struct unpack *unpack);

// "gzip", "xz", "zstd", or NULL for none.
const char *unpack_name(const struct unpack *unpack);

// Whether bytes start as any usual kind of compressed file does, also one that is not read here.
bool unpack_is_compressed(const uint8_t *bytes, size_t count);

#endif
