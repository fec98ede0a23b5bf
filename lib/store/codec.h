// Compressing one page, with lz4, zstd or stride.h. None allocates, or has any state but that kept
// here.
#ifndef STORE_CODEC_H
#define STORE_CODEC_H

#include "store/stride.h"

#include <stdbool.h>
#include <stddef.h>

enum codec { CODEC_NONE, CODEC_LZ4, CODEC_ZSTD, CODEC_STRIDE };

// A page that does not come down to this is not worth the work.
enum { CODEC_MAX_BYTES = 3068 };

// The stride codec gives up sooner. Beyond this size lz4 mostly does better, on the heaps of
// Python, Perl, Node and LuaJIT.
enum { CODEC_MAX_STRIDE_BYTES = 1536 };

// Zeroed, it is ready. Each codec's memory is mapped at its first use.
struct codecs {
	void *lz4;
	struct ZSTD_CCtx_s *zstd_in;
	struct ZSTD_DCtx_s *zstd_out;
	struct stride_codec stride;
};

// Returns the size, or 0 if that would be over the limit above or there is no memory.
size_t codec_compress(struct codecs *codecs, enum codec codec, const char *page,
		      char out[CODEC_MAX_BYTES]);

// Says whether `bytes` made a whole page. They may be anything: it stays within both buffers.
bool codec_decompress(struct codecs *codecs, enum codec codec, const char *bytes, size_t size,
		      char *page);

#endif
