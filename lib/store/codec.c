#include "store/codec.h"

#include "os/sys.h"

#define LZ4_STATIC_LINKING_ONLY
#define ZSTD_STATIC_LINKING_ONLY
#include <lz4.h>
#include <string.h>
#include <zstd.h>

enum {
	// The fastest of the regular levels, because the handler compresses between faults.
	ZSTD_LEVEL = 1,

	LZ4_STATE_BYTES = 5 * PAGE_BYTES,

	// The general codecs take several times as long as the stride codec in both directions, so
	// they must save this much more of a page to be chosen.
	GENERAL_MARGIN_BYTES = 128,

	// On the heaps of interpreters, lz4 seldom saves that margin on a page that the stride
	// codec has made this small, so it is not tried.
	SMALL_BYTES = 1280,

	// A region's shape is searched for again after this many pages, in case it was a poor one.
	SEARCH_INTERVAL = 8,

	// A page may take this fraction more than is usual in its region without a new search.
	USUAL_DIVISOR = 8,

	// Each loss in a row doubles the number of a region's pages that the general codec skips,
	// up to this many times.
	MAX_LOSSES = 4,
};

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

bool codec_prepare(struct codecs *codecs, enum codec codec)
{
	if (codec == CODEC_LZ4)
		return codecs->lz4 || (codecs->lz4 = os_map(LZ4_STATE_BYTES));
	return codec != CODEC_ZSTD || codecs->zstd_compressor || start_zstd(codecs);
}

// lz4 must start each page from a zeroed state of 16 KiB. Its own memset becomes REP STOSB, which
// an emulator runs a byte at a time, so the state is cleared here with ordinary stores.
static size_t compress_lz4(void *state, const char *page, char *out)
{
	typedef char chunk __attribute__((vector_size(16)));
	_Static_assert(sizeof(LZ4_stream_t) + sizeof(chunk) <= LZ4_STATE_BYTES, "the state fits");
	volatile chunk *chunks = state;
#pragma GCC unroll 16
	for (size_t i = 0; i <= sizeof(LZ4_stream_t) / sizeof(chunk); i++)
		chunks[i] = (chunk){0};
	return (size_t)LZ4_compress_fast_extState_fastReset(state, page, out, PAGE_BYTES,
							    CODEC_MAX_BYTES, 1);
}

size_t codec_compress(struct codecs *codecs, enum codec codec, const char *page,
		      char out[CODEC_MAX_BYTES])
{
	if (!codec_prepare(codecs, codec))
		return 0;
	if (codec == CODEC_STRIDE)
		return stride_compress(&codecs->stride, page,
				       stride_find_shape(&codecs->stride, page, 0), out,
				       CODEC_MAX_BYTES);
	if (codec == CODEC_LZ4)
		return compress_lz4(codecs->lz4, page, out);
	size_t size = ZSTD_compressCCtx(codecs->zstd_compressor, out, CODEC_MAX_BYTES, page,
					PAGE_BYTES, ZSTD_LEVEL);
	return ZSTD_isError(size) ? 0 : size;
}

// Returns whether the stride codec's `size` for a page is about what is usual in `region`, or less.
// If it is not, the page holds other data than those before it.
static bool is_usual(const struct codec_region *region, size_t size)
{
	size_t usual = region->stride_size;
	return size ? size <= usual + usual / USUAL_DIVISOR : !usual;
}

// Compresses with the region's shape, and searches for a better one if that does badly.
static size_t compress_by_stride(struct stride_codec *codec, struct codec_region *region,
				 const char *page, char *out)
{
	size_t size = 0;
	if (region->shape.words) {
		size = stride_compress(codec, page, region->shape, out, CODEC_MAX_BYTES);
		if (is_usual(region, size) && ++region->unsearched < SEARCH_INTERVAL)
			return size;
	}
	for (unsigned searches = 0; searches < STRIDE_PLACES; searches++) {
		struct stride_shape shape = stride_find_shape(codec, page, region->place);
		region->place = (region->place + 1) % STRIDE_PLACES;
		if (shape.words == region->shape.words && shape.linear == region->shape.linear)
			break;
		size_t better =
			stride_compress(codec, page, shape, out, size ? size - 1 : CODEC_MAX_BYTES);
		if (better || !size) {
			size = better;
			region->shape = shape;
		}
		if (size <= SMALL_BYTES)
			break;
	}
	region->stride_size = (uint16_t)size;
	region->unsearched = 0;
	return size;
}

struct compressed codec_choose_and_compress(struct codecs *codecs, enum codec general,
					    uint64_t number, const char *page,
					    char out[CODEC_MAX_BYTES])
{
	struct codec_region *region = &codecs->regions[number / CODEC_REGION_PAGES % CODEC_REGIONS];
	struct compressed strided = {CODEC_STRIDE,
				     compress_by_stride(&codecs->stride, region, page, out)};
	if (!strided.size)
		return (struct compressed){general, codec_compress(codecs, general, page, out)};
	if (strided.size <= SMALL_BYTES)
		return strided;
	if (region->skips) {
		region->skips--;
		return strided;
	}

	char rival[CODEC_MAX_BYTES];
	size_t size = codec_compress(codecs, general, page, rival);
	if (size && size + GENERAL_MARGIN_BYTES < strided.size) {
		region->losses = 0;
		memcpy(out, rival, size);
		return (struct compressed){general, size};
	}
	region->skips = (uint8_t)((1U << region->losses) - 1);
	if (region->losses < MAX_LOSSES)
		region->losses++;
	return strided;
}

bool codec_decompress(struct codecs *codecs, enum codec codec, const char *bytes, size_t size,
		      char *page)
{
	if (codec == CODEC_STRIDE)
		return stride_decompress(&codecs->stride, bytes, size, page);
	if (codec == CODEC_LZ4)
		return LZ4_decompress_safe(bytes, page, (int)size, PAGE_BYTES) == PAGE_BYTES;
	return codec_prepare(codecs, CODEC_ZSTD) &&
	       ZSTD_decompressDCtx(codecs->zstd_decompressor, page, PAGE_BYTES, bytes, size) ==
		       PAGE_BYTES;
}
