// A model of one TLB, mosaic or conventional, whose entries hold real translations.
//
// A mosaic TLB's entry holds a ToC: the CPFNs of `arity` aligned pages, which form a mosaic page.
// As in hardware, the TLB never reads the page table. After a miss the caller walks the table and
// fills an entry, and when a page loses its frame the caller invalidates the page. The caller
// supplies memory and does any locking. Lookups, fills and invalidations take constant time.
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
	uint32_t arity; // pages per entry: a power of two up to 64, or MOSAIC_TLB_HUGE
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

// The result of a hit.
struct mosaic_translation {
	mosaic_cpfn cpfn; // for mosaic_pool_decode; MOSAIC_CPFN_NONE from a conventional entry
	mosaic_pfn pfn;	  // the frame, only from a conventional entry
};

// Returns how many bytes of memory a TLB needs, or 0 if `config` is not valid.
size_t mosaic_tlb_bytes(const struct mosaic_tlb_config *config);

// Makes an empty TLB in `memory`, which must be mosaic_tlb_bytes long and 8-byte aligned. Returns
// 0, or -EINVAL if `config` is not valid.
int mosaic_tlb_init(struct mosaic_tlb *tlb, const struct mosaic_tlb_config *config, void *memory);

// Returns whether an access to `page` hits. A hit makes the entry the most recent of its set, and
// fills in `translation` unless that is NULL. A cached ToC that has no valid CPFN for `page` gives
// a miss.
bool mosaic_tlb_lookup(struct mosaic_tlb *tlb, struct mosaic_page page,
		       struct mosaic_translation *translation);

// Loads the whole ToC of the mosaic page that contains `page`. The ToC replaces its own stale copy,
// or else the least recent entry of its set. `leaf_toc` is the 64 CPFNs of the page table's leaf
// that covers `page`. Does nothing unless `tlb` is a mosaic TLB.
void mosaic_tlb_fill_toc(struct mosaic_tlb *tlb, struct mosaic_page page,
			 const mosaic_cpfn *leaf_toc);

// Loads a conventional mapping from `page` to frame `pfn`, which takes a whole entry in a TLB of
// any arity.
void mosaic_tlb_fill_frame(struct mosaic_tlb *tlb, struct mosaic_page page, mosaic_pfn pfn);

// Invalidates the translation of `page`. A cached ToC loses only that CPFN; a conventional entry
// becomes free.
void mosaic_tlb_invalidate(struct mosaic_tlb *tlb, struct mosaic_page page);

// Frees the entry whose ToC covers `page`. Call this when another location (location.h) is mapped
// there.
void mosaic_tlb_invalidate_toc(struct mosaic_tlb *tlb, struct mosaic_page page);

// Frees every entry.
void mosaic_tlb_flush(struct mosaic_tlb *tlb);

#ifdef __cplusplus
}
#endif

#endif
