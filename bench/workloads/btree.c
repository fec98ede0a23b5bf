// Lookups of uniformly random keys in a bulk-loaded B+ tree. Half of the keys are absent.
#include "workload.h"

#include <inttypes.h>
#include <stdio.h>

enum { BTREE_FANOUT = 15 };

// 256 bytes. In an inner node, a key is the least one under the child beside it.
struct node {
	uint64_t count;
	uint64_t is_leaf;
	uint64_t keys[BTREE_FANOUT];
	union {
		uint64_t values[BTREE_FANOUT];
		const struct node *children[BTREE_FANOUT];
	};
};

static uint64_t value_of(uint64_t key)
{
	return random_next(&key);
}

// Loads the even keys from 0 into `leaves` leaves, with the levels above them following.
static const struct node *build(struct node *nodes, size_t leaves)
{
	for (size_t i = 0; i < leaves * BTREE_FANOUT; i++) {
		struct node *leaf = &nodes[i / BTREE_FANOUT];
		leaf->is_leaf = true;
		leaf->keys[leaf->count] = 2 * i;
		leaf->values[leaf->count++] = value_of(2 * i);
	}
	struct node *level = nodes;
	for (size_t width = leaves; width > 1; width = (width + BTREE_FANOUT - 1) / BTREE_FANOUT) {
		for (size_t i = 0; i < width; i++) {
			struct node *parent = &level[width + i / BTREE_FANOUT];
			parent->keys[parent->count] = level[i].keys[0];
			parent->children[parent->count++] = &level[i];
		}
		level += width;
	}
	return level;
}

static const uint64_t *find(const struct node *node, uint64_t key)
{
	for (;;) {
		size_t i = 0;
		while (i + 1 < node->count && node->keys[i + 1] <= key)
			i++;
		if (node->is_leaf)
			return node->keys[i] == key ? &node->values[i] : NULL;
		node = node->children[i];
	}
}

int main(int argc, char **argv)
{
	struct workload workload = workload_arguments(argc, argv, "LOOKUPS");
	size_t nodes = workload.bytes / sizeof(struct node);
	size_t spare = 16; // each level rounds up by less than one node
	size_t leaves = (nodes - spare) / BTREE_FANOUT * (BTREE_FANOUT - 1);
	size_t keys = leaves * BTREE_FANOUT;
	uint64_t lookups = workload.operations ? workload.operations : keys;
	const struct node *root = build(workload_array(nodes, sizeof(struct node)), leaves);

	uint64_t state = 1;
	uint64_t found = 0;
	for (uint64_t i = 0; i < lookups; i++) {
		uint64_t key = random_below(&state, 2 * keys);
		const uint64_t *value = find(root, key);
		if (key % 2)
			workload_check(!value, "found a key that was never stored");
		else
			workload_check(value && *value == value_of(key), "a key lost its value");
		found += value != NULL;
	}

	printf("btree: %zu keys, %" PRIu64 " lookups, %" PRIu64 " found\n", keys, lookups, found);
	return 0;
}
