// A codec for pages that are full of objects of one shape: most of a runtime's heap, and arrays of
// numbers or pointers. It is of no use for text.
//
// Each object is XORed with a prediction from those before it, the *stride* being the size of the
// objects. Zeros are left out under a bitmap, which is itself coded in the same way. The codec is
// several times as fast as lz4 in both directions, since it searches for nothing but the stride.
//
//   the page's bytes | the bitmap's | the second bitmap's | the third bitmap (8) | the shape (1)
//
// The parts are decoded from the last to the first. The two of fixed size come last so that a loop
// may overrun any other by a word.
#ifndef STORE_STRIDE_H
#define STORE_STRIDE_H

#include "arch/stride.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { STRIDE_PLACES = 3 }; // for stride_find_shape()

// A zeroed struct is ready for use, and takes the fastest path. The caller serializes its use.
struct stride_codec {
	const struct stride_path *path;
	struct stride_shuffles shuffles;
};

// How a page is predicted. A zeroed struct says that this is not known.
struct stride_shape {
	uint8_t words : 7; // the stride
	// Each field is predicted to change as much as it last did, rather than to stay the same.
	// Counters do so, and pointers to objects that were allocated in order.
	uint8_t linear : 1;
};

// Makes `codec` take the path of this `rank` among those that the processor can run. The fastest is
// 0, and the last is portable C. Returns false if there are not so many.
bool stride_take_path(struct stride_codec *codec, unsigned rank);

// Returns the shape that best suits a sample of `page`. `place` is below STRIDE_PLACES, and says
// where the sample is taken.
struct stride_shape stride_find_shape(struct stride_codec *codec, const char *page, unsigned place);

// Compresses `page` into `out`, which has room for `most` bytes. `shape` is one that
// stride_find_shape() has returned for any page. Returns the compressed size, or 0 if that would be
// over `most`, in which case `out` is untouched.
size_t stride_compress(struct stride_codec *codec, const char *page, struct stride_shape shape,
		       char *out, size_t most);

// Decompresses the `size` bytes at `bytes` into `page`, and returns whether they made exactly one
// page. Damaged input never leads outside either buffer.
bool stride_decompress(struct stride_codec *codec, const char *bytes, size_t size, char *page);

#endif
