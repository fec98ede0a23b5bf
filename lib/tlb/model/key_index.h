// Numbers 64-bit keys from 0, in the order in which they are first met, and keeps an item for each.
#ifndef TLB_MODEL_KEY_INDEX_H
#define TLB_MODEL_KEY_INDEX_H

#include <stddef.h>
#include <stdint.h>

enum { KEY_INDEX_NONE = -1 };

// Empty when zeroed. Set `item_bytes` before the first key; it may stay 0.
struct key_index {
	size_t item_bytes;
	size_t count;
	uint64_t *keys; // by number
	void *items;	// by number; adding a key may move them

	uint32_t *slots; // an open-addressed table of numbers plus 1, at most half full
	size_t slot_count;
};

void key_index_finish(struct key_index *key_index);

// Returns KEY_INDEX_NONE for a key that was never added.
long key_index_find(const struct key_index *key_index, uint64_t key);

// A new key gets a zeroed item. Returns KEY_INDEX_NONE if memory ran out.
long key_index_add(struct key_index *key_index, uint64_t key);

#endif
