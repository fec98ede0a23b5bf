#include "store/codec.h"

#include "os/sys.h"

#define ZSTD_STATIC_LINKING_ONLY
#include <lz4.h>
#include <zstd.h>

// The fastest of the regular levels, because the handler compresses between faults.
enum { ZSTD_LEVEL = 1 };

// zstd calls its trace hooks if anything defines them, which the program might. These definitions
// keep the program's code out of the handler.
#define NO_TRACE(direction)                                                                        \
	unsigned long long ZSTD_trace_##direction##_begin(const void *context);                    \
	unsigned long long ZSTD_trace_##direction##_begin(const void *context)                     \
	{                                                                                          \
		(void)context;                                                                     \
		return 0;                                                                          \
	}                                                                                          \
	void ZSTD_trace_##direction##_end(unsigned long long trace, const void *event);            \
	void ZSTD_trace_##direction##_end(unsigned long long trace, const void *event)             \
	{                                                                                          \
		(void)trace, (void)event;                                                          \
	}
NO_TRACE(compress)
NO_TRACE(decompress)

// Sets up both directions at once, so that a compressed page never fails to come back for lack of
// memory.
static bool start_zstd(struct codecs *codecs)
{
	size_t in = ZSTD_estimateCCtxSize_usingCParams(ZSTD_getCParams(ZSTD_LEVEL, PAGE_BYTES, 0));
	in = (in + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
	size_t out = ZSTD_estimateDCtxSize();
	char *memory = os_map(in + out);
	if (!memory)
		return false;
	codecs->zstd_decompressor = ZSTD_initStaticDCtx(memory + in, out);
	codecs->zstd_compressor =
		codecs->zstd_decompressor ? ZSTD_initStaticCCtx(memory, in) : NULL;
	if (!codecs->zstd_compressor)
		os_unmap(memory, in + out);
	return codecs->zstd_compressor;
}

size_t codec_compress(struct codecs *codecs, enum codec codec, const char *page,
		      char out[CODEC_MAX_BYTES])
{
	if (codec == CODEC_STRIDE)
		return stride_compress(&codecs->stride, page, out, CODEC_MAX_STRIDE_BYTES);
	if (codec == CODEC_LZ4) {
		if (!codecs->lz4 && !(codecs->lz4 = os_map((size_t)LZ4_sizeofState())))
			return 0;
		return (size_t)LZ4_compress_fast_extState(codecs->lz4, page, out, PAGE_BYTES,
							  CODEC_MAX_BYTES, 1);
	}
	if (!codecs->zstd_compressor && !start_zstd(codecs))
		return 0;
	size_t size = ZSTD_compressCCtx(codecs->zstd_compressor, out, CODEC_MAX_BYTES, page,
					PAGE_BYTES, ZSTD_LEVEL);
	return ZSTD_isError(size) ? 0 : size;
}

bool codec_decompress(struct codecs *codecs, enum codec codec, const char *bytes, size_t size,
		      char *page)
{
	if (codec == CODEC_STRIDE)
		return stride_decompress(&codecs->stride, bytes, size, page);
	if (codec == CODEC_LZ4)
		return LZ4_decompress_safe(bytes, page, (int)size, PAGE_BYTES) == PAGE_BYTES;
	return ZSTD_decompressDCtx(codecs->zstd_decompressor, page, PAGE_BYTES, bytes, size) ==
	       PAGE_BYTES;
}
