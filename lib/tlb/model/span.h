// A span is 64 aligned pages, so that one word has a bit for each.
#ifndef TLB_MODEL_SPAN_H
#define TLB_MODEL_SPAN_H

#include <stdint.h>

enum { SPAN_SHIFT = 6, SPAN_PAGES = 1 << SPAN_SHIFT };

// Returns the bit for `vpn` in a word of its span.
static inline uint64_t page_bit(uint64_t vpn)
{
	return UINT64_C(1) << vpn % SPAN_PAGES;
}

#endif
