// A model of one TLB, mosaic or conventional, whose entries hold real translations.
//
// As in hardware, the TLB never looks at the page table: after a miss the caller walks it and
// fills an entry, and when a page loses its frame the caller invalidates it. The caller supplies
// memory and does any locking. Lookups, fills and invalidations take constant time.
#ifndef MOSAIC_TLB_H
#define MOSAIC_TLB_H

#include <mosaic/types.h>
#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
	MOSAIC_TLB_MAX_ENTRIES = 1 << 20,
	MOSAIC_TLB_MAX_ARITY = 64,

	MOSAIC_TLB_CONVENTIONAL = 1, // as an arity: an entry maps one page
	MOSAIC_TLB_HUGE = 512,	     // as an arity: an entry maps one contiguous page of 2 MiB
};

struct mosaic_tlb_config {
	uint32_t entries;
	uint32_t ways;	// divides `entries`: 1 is direct-mapped, `entries` fully associative
	uint32_t arity; // a power of two up to 64, or MOSAIC_TLB_HUGE
};

// The fields are private.
struct mosaic_tlb {
	struct mosaic_tlb_config config;
	uint32_t sets;
	uint32_t index_mask;
	struct mosaic_tlb_entry *entries;
	uint32_t *index;
	mosaic_cpfn *tocs;
};

// What a hit gives: a CPFN for mosaic_pool_decode, or MOSAIC_CPFN_NONE and the frame itself.
struct mosaic_translation {
	mosaic_cpfn cpfn;
	mosaic_pfn pfn;
};

// The memory that a configuration needs, or 0 if it is not valid.
size_t mosaic_tlb_bytes(const struct mosaic_tlb_config *config);

// Makes an empty TLB in `memory`, which is 8-byte aligned. Returns 0 or -EINVAL.
int mosaic_tlb_init(struct mosaic_tlb *tlb, const struct mosaic_tlb_config *config, void *memory);

// Says whether an access hits, and if so makes its entry the most recent of its set. An entry with
// the right tag whose CPFN for the page is not valid is a miss. `translation` may be NULL.
bool mosaic_tlb_lookup(struct mosaic_tlb *tlb, struct mosaic_page page,
		       struct mosaic_translation *translation);

// Loads the whole ToC of the mosaic page around `page`, over its stale copy or else over the least
// recent entry of its set. `leaf_toc` is the 64 CPFNs of the page table's leaf that covers `page`.
// Only for a mosaic TLB.
void mosaic_tlb_fill_toc(struct mosaic_tlb *tlb, struct mosaic_page page,
			 const mosaic_cpfn *leaf_toc);

// Loads a conventional mapping, which takes a whole entry in a TLB of any arity.
void mosaic_tlb_fill_frame(struct mosaic_tlb *tlb, struct mosaic_page page, mosaic_pfn pfn);

// Forgets one page. A ToC loses only that CPFN; a conventional entry becomes free.
void mosaic_tlb_invalidate(struct mosaic_tlb *tlb, struct mosaic_page page);

// Frees the entry with the ToC around a page, as is due when another location is mapped there.
void mosaic_tlb_invalidate_toc(struct mosaic_tlb *tlb, struct mosaic_page page);

// Forgets everything.
void mosaic_tlb_flush(struct mosaic_tlb *tlb);

#ifdef __cplusplus
}
#endif

#endif
