// A codec for pages that are full of objects of one shape, as most of a runtime's heap is.
//
// Each byte is XORed with the byte one *stride* before it, the stride being the size of the page's
// objects. Zeros are left out under a bitmap, which is itself coded in the same way. On such
// pages it is several times as fast as lz4 in both directions, since it searches for nothing but
// the stride. It is of no use for text.
//
//   the stride in words (1 byte) | the bitmap's bitmap (64) | the bitmap's bytes | the page's bytes
#ifndef STORE_STRIDE_H
#define STORE_STRIDE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A zeroed struct is ready for use, and fills its tables then. The caller serializes its use.
struct stride_codec {
	bool portable; // Use no vector instructions. A test may set this before the first use.
	const struct stride_loops *loops;

	// PSHUFB operands, by the half of a 16-byte vector and by that half's byte of the bitmap.
	uint64_t gather[2][256];  // leave out the zeros
	uint64_t scatter[2][256]; // put the zeros back
};

// Compresses `page` into `out`, which has room for `most` bytes. Returns the compressed size.
// Returns 0 if that is, or a sample says that it would be, over `most`.
size_t stride_compress(struct stride_codec *codec, const char *page, char *out, size_t most);

// Decompresses the `size` bytes at `bytes` into `page`, and returns whether they made exactly one
// page. Damaged input never leads outside either buffer.
bool stride_decompress(struct stride_codec *codec, const char *bytes, size_t size, char *page);

#endif
