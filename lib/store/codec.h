// Compressing and decompressing one page, with lz4, zstd or the codec of store/stride.h. No codec
// calls malloc or keeps state outside struct codecs, whose use the caller serializes.
#ifndef STORE_CODEC_H
#define STORE_CODEC_H

#include "store/stride.h"

#include <stdbool.h>
#include <stddef.h>

enum codec { CODEC_NONE, CODEC_LZ4, CODEC_ZSTD, CODEC_STRIDE };

// A page that does not shrink to about three quarters is not worth compressing. With the four bytes
// that store/size_classes.h adds, this is exactly 3 KiB.
enum { CODEC_MAX_BYTES = 3068 };

// The stride codec gives up sooner. Beyond this size lz4 mostly does better, on the heaps of
// Python, Perl, Node and LuaJIT.
enum { CODEC_MAX_STRIDE_BYTES = 1536 };

// A zeroed struct is ready for use. Each codec's memory is mapped when it first compresses.
struct codecs {
	void *lz4; // the compressor's state
	struct ZSTD_CCtx_s *zstd_compressor;
	struct ZSTD_DCtx_s *zstd_decompressor;
	struct stride_codec stride;
};

// Compresses `page` into `out` with `codec`, which is not CODEC_NONE. Returns the compressed size.
// Returns 0 if that would be over the codec's limit above, or if the codec cannot run.
size_t codec_compress(struct codecs *codecs, enum codec codec, const char *page,
		      char out[CODEC_MAX_BYTES]);

// Decompresses the `size` bytes at `bytes` into `page`, and returns whether they made exactly one
// page. Damaged input never leads outside either buffer. `codecs` must have compressed with `codec`
// before.
bool codec_decompress(struct codecs *codecs, enum codec codec, const char *bytes, size_t size,
		      char *page);

#endif
