// A hash table that numbers 64-bit keys from 0, in the order in which they are added, and stores an
// item of a fixed size for each. Keys cannot be removed.
#ifndef TLB_MODEL_KEY_INDEX_H
#define TLB_MODEL_KEY_INDEX_H

#include <stddef.h>
#include <stdint.h>

enum { KEY_INDEX_NONE = -1 };

// Empty when zeroed. Set `item_bytes` before adding the first key, or leave it 0 for no items.
struct key_index {
	size_t item_bytes;
	size_t count;
	uint64_t *keys; // by number
	void *items;	// by number; adding a key may move them

	uint32_t *slots; // an open-addressed table of numbers plus 1, at most half full
	size_t slot_count;
};

// Frees the memory, and leaves the index empty and usable.
void key_index_finish(struct key_index *key_index);

// Returns the number of `key`, or KEY_INDEX_NONE if it was never added.
long key_index_find(const struct key_index *key_index, uint64_t key);

// Returns the number of `key`, adding the key with a zeroed item if it is new. Returns
// KEY_INDEX_NONE if memory ran out.
long key_index_add(struct key_index *key_index, uint64_t key);

#endif
