// The radix page table of one address space. Its leaves are ToCs.
//
// A leaf holds the CPFNs of 64 aligned pages, so the ToC of a mosaic page of any arity up to 64 is
// a slice of one leaf. The caller supplies memory and does any locking.
#ifndef MOSAIC_TABLE_H
#define MOSAIC_TABLE_H

#include <mosaic/types.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { MOSAIC_LEAF_PAGES = 64 };

struct mosaic_allocator {
	// Returns zeroed memory aligned to 16 bytes, or NULL. A table asks for two sizes only.
	void *(*allocate)(void *context, size_t bytes);
	void (*release)(void *context, void *memory, size_t bytes);
	void *context;
};

struct mosaic_leaf {
	mosaic_vpn first;
	mosaic_cpfn toc[MOSAIC_LEAF_PAGES];
	uint64_t extra[]; // the caller's own bytes, zeroed when the leaf is made
};

// The fields are private.
struct mosaic_table {
	struct mosaic_allocator allocator;
	size_t leaf_bytes;
	struct mosaic_node *root;
};

// Makes an empty table whose leaves each carry `extra_bytes` for the caller. Allocates nothing.
void mosaic_table_init(struct mosaic_table *table, struct mosaic_allocator allocator,
		       size_t extra_bytes);
void mosaic_table_finish(struct mosaic_table *table);

// The leaf that covers a page, or NULL. A leaf never moves.
struct mosaic_leaf *mosaic_table_find(const struct mosaic_table *table, mosaic_vpn vpn);

// The same, made with no frames if it is missing. NULL if memory ran out or the VPN is too large.
struct mosaic_leaf *mosaic_table_ensure(struct mosaic_table *table, mosaic_vpn vpn);

// The first leaf that covers `vpn` or any page after it, or NULL. Empty spans cost next to nothing.
struct mosaic_leaf *mosaic_table_next(const struct mosaic_table *table, mosaic_vpn vpn);

// Frees a leaf, and the nodes that this leaves empty.
void mosaic_table_remove(struct mosaic_table *table, struct mosaic_leaf *leaf);

// A page's CPFN, or MOSAIC_CPFN_NONE.
mosaic_cpfn mosaic_table_get(const struct mosaic_table *table, mosaic_vpn vpn);

// Returns 0, -ENOMEM, or -EINVAL if the VPN is too large.
int mosaic_table_set(struct mosaic_table *table, mosaic_vpn vpn, mosaic_cpfn cpfn);

#ifdef __cplusplus
}
#endif

#endif
