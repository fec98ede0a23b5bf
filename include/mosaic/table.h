// The radix page table of one address space. Its leaves are ToCs (tables of contents): arrays of
// CPFNs.
//
// A leaf has the CPFNs of 64 aligned pages, so the ToC of a mosaic page of any arity up to 64 is a
// slice of one leaf. The caller supplies memory and does any locking.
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
	mosaic_vpn first; // the page of toc[0]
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

// Frees every leaf and node. The frames that the leaves name stay taken in the pool.
void mosaic_table_finish(struct mosaic_table *table);

// Returns the leaf that covers `vpn`, or NULL. A leaf keeps its address until it is removed.
struct mosaic_leaf *mosaic_table_find(const struct mosaic_table *table, mosaic_vpn vpn);

// Returns the leaf that covers `vpn`, and first creates it, with no frames, if it is missing.
// Returns NULL if memory ran out or `vpn` is too large.
struct mosaic_leaf *mosaic_table_ensure(struct mosaic_table *table, mosaic_vpn vpn);

// Returns the first leaf that covers `vpn` or any later page, or NULL. The time does not depend on
// the size of the gap.
struct mosaic_leaf *mosaic_table_next(const struct mosaic_table *table, mosaic_vpn vpn);

// Frees `leaf`, and any node that is then empty.
void mosaic_table_remove(struct mosaic_table *table, struct mosaic_leaf *leaf);

// Returns the CPFN of page `vpn`, or MOSAIC_CPFN_NONE.
mosaic_cpfn mosaic_table_get(const struct mosaic_table *table, mosaic_vpn vpn);

// Sets the CPFN of page `vpn`, creating its leaf unless `cpfn` is MOSAIC_CPFN_NONE. Returns 0,
// -ENOMEM, or -EINVAL if `vpn` is too large.
int mosaic_table_set(struct mosaic_table *table, mosaic_vpn vpn, mosaic_cpfn cpfn);

#ifdef __cplusplus
}
#endif

#endif
