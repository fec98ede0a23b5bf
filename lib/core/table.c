#include <errno.h>
#include <mosaic/table.h>
#include <stdbool.h>
#include <string.h>

// A node has 64 children, so that scattered mappings cost little and one word is their bitmap.
enum {
	LEAF_BITS = 6,
	NODE_BITS = 6,
	FANOUT = 1 << NODE_BITS,
	LEVELS = (MOSAIC_VPN_BITS - LEAF_BITS) / NODE_BITS, // the root is level 0
};

_Static_assert(MOSAIC_LEAF_PAGES == 1 << LEAF_BITS, "a leaf resolves the low bits");
_Static_assert(LEAF_BITS + LEVELS * NODE_BITS == MOSAIC_VPN_BITS, "the nodes resolve the rest");

struct mosaic_node {
	uint64_t present;	// a bit for each child
	void *children[FANOUT]; // leaves at the last level, nodes above it
};

static bool in_range(mosaic_vpn vpn)
{
	return !(vpn >> MOSAIC_VPN_BITS);
}

static unsigned index_at(mosaic_vpn vpn, unsigned level)
{
	return (vpn >> (MOSAIC_VPN_BITS - (level + 1) * NODE_BITS)) % FANOUT;
}

static void *allocate(const struct mosaic_table *table, size_t bytes)
{
	return table->allocator.allocate(table->allocator.context, bytes);
}

static void release(const struct mosaic_table *table, void *memory, size_t bytes)
{
	table->allocator.release(table->allocator.context, memory, bytes);
}

static void set_child(struct mosaic_node *node, unsigned index, void *child)
{
	uint64_t bit = UINT64_C(1) << index;
	node->children[index] = child;
	node->present = child ? node->present | bit : node->present & ~bit;
}

// Fills `path` with the nodes that exist on the way to `vpn`, and returns how many there are.
static unsigned walk(const struct mosaic_table *table, mosaic_vpn vpn,
		     struct mosaic_node *path[LEVELS])
{
	unsigned depth = 0;
	for (struct mosaic_node *node = table->root; node && depth < LEVELS; depth++) {
		path[depth] = node;
		node = node->children[index_at(vpn, depth)];
	}
	return depth;
}

// Frees the childless nodes on the way to `vpn`, so that every node has a leaf somewhere below it.
static void prune(struct mosaic_table *table, mosaic_vpn vpn)
{
	struct mosaic_node *path[LEVELS];
	for (unsigned depth = walk(table, vpn, path); depth && !path[depth - 1]->present;) {
		release(table, path[--depth], sizeof(struct mosaic_node));
		if (depth)
			set_child(path[depth - 1], index_at(vpn, depth - 1), NULL);
		else
			table->root = NULL;
	}
}

void mosaic_table_init(struct mosaic_table *table, struct mosaic_allocator allocator,
		       size_t extra_bytes)
{
	*table = (struct mosaic_table){
		.allocator = allocator,
		.leaf_bytes = sizeof(struct mosaic_leaf) + extra_bytes,
	};
}

void mosaic_table_finish(struct mosaic_table *table)
{
	while (table->root)
		mosaic_table_remove(table, mosaic_table_next(table, 0));
}

struct mosaic_leaf *mosaic_table_find(const struct mosaic_table *table, mosaic_vpn vpn)
{
	void *entry = in_range(vpn) ? table->root : NULL;
#pragma GCC unroll 8
	for (unsigned level = 0; level < LEVELS; level++) {
		if (!entry)
			return NULL;
		entry = ((struct mosaic_node *)entry)->children[index_at(vpn, level)];
	}
	return entry;
}

// Returns the last-level node above `vpn`, creating any missing nodes, or NULL if memory ran out.
static struct mosaic_node *ensure_parent(struct mosaic_table *table, mosaic_vpn vpn)
{
	if (!table->root)
		table->root = allocate(table, sizeof(struct mosaic_node));
	struct mosaic_node *node = table->root;
	for (unsigned level = 0; node && level < LEVELS - 1; level++) {
		unsigned index = index_at(vpn, level);
		if (!node->children[index])
			set_child(node, index, allocate(table, sizeof(struct mosaic_node)));
		node = node->children[index];
	}
	return node;
}

struct mosaic_leaf *mosaic_table_ensure(struct mosaic_table *table, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = mosaic_table_find(table, vpn);
	if (leaf || !in_range(vpn))
		return leaf;

	struct mosaic_node *parent = ensure_parent(table, vpn);
	leaf = parent ? allocate(table, table->leaf_bytes) : NULL;
	if (!leaf) {
		prune(table, vpn);
		return NULL;
	}
	leaf->first = vpn - vpn % MOSAIC_LEAF_PAGES;
	memset(leaf->toc, MOSAIC_CPFN_NONE, sizeof leaf->toc);
	set_child(parent, index_at(vpn, LEVELS - 1), leaf);
	return leaf;
}

// Returns the lowest leaf below `node`, which is at `level`. Searches only the children in the
// bitmap `among`, which must not be empty.
static struct mosaic_leaf *lowest_leaf(const struct mosaic_node *node, unsigned level,
				       uint64_t among)
{
	for (; level < LEVELS - 1; level++) {
		node = node->children[__builtin_ctzll(among)];
		among = node->present;
	}
	return node->children[__builtin_ctzll(among)];
}

struct mosaic_leaf *mosaic_table_next(const struct mosaic_table *table, mosaic_vpn vpn)
{
	struct mosaic_node *path[LEVELS];
	for (unsigned level = in_range(vpn) ? walk(table, vpn, path) : 0; level--;) {
		// Above the last level, the child on the path is absent or was searched already.
		uint64_t onwards = level == LEVELS - 1 ? ~UINT64_C(0) : ~UINT64_C(1);
		uint64_t among = path[level]->present & onwards << index_at(vpn, level);
		if (among)
			return lowest_leaf(path[level], level, among);
	}
	return NULL;
}

void mosaic_table_remove(struct mosaic_table *table, struct mosaic_leaf *leaf)
{
	mosaic_vpn vpn = leaf->first;
	struct mosaic_node *path[LEVELS];
	if (walk(table, vpn, path) < LEVELS)
		return;
	set_child(path[LEVELS - 1], index_at(vpn, LEVELS - 1), NULL);
	release(table, leaf, table->leaf_bytes);
	prune(table, vpn);
}

mosaic_cpfn mosaic_table_get(const struct mosaic_table *table, mosaic_vpn vpn)
{
	const struct mosaic_leaf *leaf = mosaic_table_find(table, vpn);
	return leaf ? leaf->toc[vpn % MOSAIC_LEAF_PAGES] : MOSAIC_CPFN_NONE;
}

int mosaic_table_set(struct mosaic_table *table, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	if (!in_range(vpn))
		return -EINVAL;
	if (cpfn == MOSAIC_CPFN_NONE && !mosaic_table_find(table, vpn))
		return 0;
	struct mosaic_leaf *leaf = mosaic_table_ensure(table, vpn);
	if (!leaf)
		return -ENOMEM;
	leaf->toc[vpn % MOSAIC_LEAF_PAGES] = cpfn;
	return 0;
}
