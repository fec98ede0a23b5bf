// Compressing one page, with lz4 or zstd. Neither allocates, nor has any state but that kept here.
#ifndef STORE_CODEC_H
#define STORE_CODEC_H

#include <stdbool.h>
#include <stddef.h>

enum codec { CODEC_NONE, CODEC_LZ4, CODEC_ZSTD };

// A page that does not come down to this is not worth the work.
enum { CODEC_MAX_BYTES = 3068 };

// Zeroed, it is ready. Each codec's memory is mapped at its first use.
struct codecs {
	void *lz4;
	struct ZSTD_CCtx_s *zstd_in;
	struct ZSTD_DCtx_s *zstd_out;
};

// Returns the size, or 0 if that would be over CODEC_MAX_BYTES or there is no memory.
size_t codec_compress(struct codecs *codecs, enum codec codec, const char *page,
		      char out[CODEC_MAX_BYTES]);

// Says whether `bytes` made a whole page. They may be anything: it stays within both buffers.
bool codec_expand(struct codecs *codecs, enum codec codec, const char *bytes, size_t size,
		  char *page);

#endif
