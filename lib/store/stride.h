// A codec for pages that are full of objects of one shape, as most of a runtime's heap is.
//
// Each byte is XORed with the byte one *stride* before it, the stride being the size of the page's
// objects. Zeros are left out under a bitmap, which is coded in the same way in its turn. On such
// pages it is several times as fast as lz4 in both directions, since it searches for nothing but
// the stride. It is of no use for text.
//
//   the stride in words (1 byte) | the bitmap's bitmap (64) | the bitmap's bytes | the page's bytes
#ifndef STORE_STRIDE_H
#define STORE_STRIDE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Zeroed, it is ready. The tables are filled at the first use.
struct stride_codec {
	enum { STRIDE_UNTRIED, STRIDE_READY, STRIDE_UNSUPPORTED } state;
	// For each word of a pair, and each byte of a bitmap: the PSHUFB operands that leave out
	// that word's zeros, and that put them back.
	uint64_t gather[2][256], scatter[2][256];
};

// Returns the size. Returns 0 if that would be over `most`, or the processor lacks AVX2.
size_t stride_compress(struct stride_codec *codec, const char *page, char *out, size_t most);

// Says whether `bytes` made a whole page. They may be anything: it stays within both buffers.
bool stride_decompress(struct stride_codec *codec, const char *bytes, size_t size, char *page);

#endif
