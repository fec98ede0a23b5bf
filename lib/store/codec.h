// Compressing and decompressing one page, with lz4, zstd or the codec of store/stride.h. No codec
// calls malloc or keeps state outside struct codecs, whose use the caller serializes. What one
// struct codecs has compressed, any other can decompress.
#ifndef STORE_CODEC_H
#define STORE_CODEC_H

#include "store/stride.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum codec { CODEC_NONE, CODEC_LZ4, CODEC_ZSTD, CODEC_STRIDE };

// A page that does not shrink to about three quarters is not worth compressing. With the four bytes
// that store/size_classes.h adds, this is exactly 3 KiB.
enum { CODEC_MAX_BYTES = 3068 };

// Neighbouring pages mostly hold the same kind of data, so what worked is remembered for each
// *region* of 256 KiB. Regions 1 GiB apart share a record, which can cost only time and space.
enum { CODEC_REGION_PAGES = 64, CODEC_REGIONS = 4096 };

struct codec_region {
	uint16_t stride_size;	   // what `shape` gave when it was chosen; 0 if it gave nothing
	struct stride_shape shape; // zeroed until the first search
	uint8_t unsearched;	   // pages since the last search for a shape
	uint8_t place;		   // where in the page the next search looks
	uint8_t losses;		   // how often in a row the general codec has not gained enough
	uint8_t skips;		   // how many more pages it is not tried on
};

// A zeroed struct is ready for use. Each codec's memory is mapped when it is first used.
struct codecs {
	void *lz4; // the compressor's state
	struct ZSTD_CCtx_s *zstd_compressor;
	struct ZSTD_DCtx_s *zstd_decompressor;
	struct stride_codec stride;
	struct codec_region regions[CODEC_REGIONS];
};

// Describes a compressed page. The size is 0 if the page was not compressed.
struct compressed {
	enum codec codec;
	size_t size;
};

// Maps the memory that `codec` needs in both directions, and returns whether there was any. The
// other functions do this themselves, and fail if it fails. So call it on a struct that is to
// decompress what another compresses, before any page depends on that.
bool codec_prepare(struct codecs *codecs, enum codec codec);

// Compresses `page` into `out` with `codec`, which is not CODEC_NONE. Returns the compressed size.
// Returns 0 if that would be over CODEC_MAX_BYTES, or if the codec cannot run.
size_t codec_compress(struct codecs *codecs, enum codec codec, const char *page,
		      char out[CODEC_MAX_BYTES]);

// Compresses `page` into `out` with the stride codec or with `general`, which is lz4 or zstd,
// whichever gains more in the page's region. `number` is the page's address divided by its size.
struct compressed codec_choose_and_compress(struct codecs *codecs, enum codec general,
					    uint64_t number, const char *page,
					    char out[CODEC_MAX_BYTES]);

// Decompresses the `size` bytes at `bytes` into `page`, and returns whether they made exactly one
// page. Damaged input never leads outside either buffer.
bool codec_decompress(struct codecs *codecs, enum codec codec, const char *bytes, size_t size,
		      char *page);

#endif
