#include "tlb/model/key_index.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { INITIAL_SLOTS = 16 };

void key_index_finish(struct key_index *key_index)
{
	free(key_index->keys);
	free(key_index->items);
	free(key_index->slots);
	*key_index = (struct key_index){.item_bytes = key_index->item_bytes};
}

// Returns the slot for `key`: the one that has its number, or else the free one where the number
// belongs.
static uint32_t *find_slot(const struct key_index *key_index, uint64_t key)
{
	for (size_t at = (key ^ key >> 32) * 0x9e3779b97f4a7c15 >> 32;; at++) {
		uint32_t *slot = &key_index->slots[at & (key_index->slot_count - 1)];
		if (!*slot || key_index->keys[*slot - 1] == key)
			return slot;
	}
}

static bool grow(struct key_index *key_index)
{
	size_t slot_count = 2 * key_index->slot_count ?: INITIAL_SLOTS;
	if (slot_count > UINT32_MAX)
		return false;
	uint64_t *keys = reallocarray(key_index->keys, slot_count / 2, sizeof *keys);
	if (!keys)
		return false;
	key_index->keys = keys;
	void *items = reallocarray(key_index->items, slot_count / 2, key_index->item_bytes ?: 1);
	if (!items)
		return false;
	key_index->items = items;
	uint32_t *slots = calloc(slot_count, sizeof *slots);
	if (!slots)
		return false;
	free(key_index->slots);
	key_index->slots = slots;
	key_index->slot_count = slot_count;
	for (size_t number = 0; number < key_index->count; number++)
		*find_slot(key_index, keys[number]) = (uint32_t)number + 1;
	return true;
}

long key_index_find(const struct key_index *key_index, uint64_t key)
{
	return key_index->count ? (long)*find_slot(key_index, key) - 1 : KEY_INDEX_NONE;
}

long key_index_add(struct key_index *key_index, uint64_t key)
{
	long found = key_index_find(key_index, key);
	if (found != KEY_INDEX_NONE)
		return found;
	if (key_index->count == key_index->slot_count / 2 && !grow(key_index))
		return KEY_INDEX_NONE;
	size_t number = key_index->count++;
	key_index->keys[number] = key;
	memset((char *)key_index->items + number * key_index->item_bytes, 0, key_index->item_bytes);
	*find_slot(key_index, key) = (uint32_t)number + 1;
	return (long)number;
}
