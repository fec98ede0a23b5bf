#include <mosaic/tlb.h>

#include <errno.h>
#include <mosaic/table.h>
#include <string.h>

// The array of entries ends with one list head for each set. A set is a ring through its head, from
// the most recent entry to the least, with free entries last. A chained hash index finds an entry
// by its tag.
struct mosaic_tlb_entry {
	uint64_t tag; // 0 if free
	uint32_t older;
	uint32_t newer;
	uint32_t chain; // the next entry in the same bucket of the index
	mosaic_pfn pfn; // of a conventional entry
};

#define NO_ENTRY UINT32_MAX

enum tag_kind { TAG_TOC = 1, TAG_FRAME = 2 };

static bool is_mosaic(const struct mosaic_tlb_config *config)
{
	return config->arity != MOSAIC_TLB_CONVENTIONAL && config->arity != MOSAIC_TLB_HUGE;
}

// Returns a power of two that gives the index two to four buckets for each entry.
static uint32_t index_size(const struct mosaic_tlb_config *config)
{
	return 4U << (31 - __builtin_clz(config->entries));
}

static uint32_t sub_page(const struct mosaic_tlb *tlb, struct mosaic_page page)
{
	return (uint32_t)page.vpn & (tlb->config.arity - 1);
}

// Returns how far `page` is from the first page that its conventional entry maps.
static uint32_t frame_offset(const struct mosaic_tlb *tlb, struct mosaic_page page)
{
	return is_mosaic(&tlb->config) ? 0 : sub_page(tlb, page);
}

static uint64_t tag_of(const struct mosaic_tlb *tlb, struct mosaic_page page, enum tag_kind kind)
{
	mosaic_vpn first =
		page.vpn - (kind == TAG_TOC ? sub_page(tlb, page) : frame_offset(tlb, page));
	return ((uint64_t)page.asid << MOSAIC_VPN_BITS | first) << 2 | kind;
}

// Returns the list head of the set for `page`. Both kinds of entry take their set from the number
// of the mosaic page, so that one probe finds either.
static uint32_t head_of(const struct mosaic_tlb *tlb, struct mosaic_page page)
{
	mosaic_vpn mvpn = page.vpn >> __builtin_ctz(tlb->config.arity);
	return tlb->config.entries + (uint32_t)(mvpn % tlb->sets);
}

static mosaic_cpfn *toc_of(const struct mosaic_tlb *tlb, uint32_t entry)
{
	return tlb->tocs + (size_t)entry * tlb->config.arity;
}

// Returns the link that points to the entry with `tag`, or else the NO_ENTRY that ends its chain.
static uint32_t *link_to(const struct mosaic_tlb *tlb, uint64_t tag)
{
	uint32_t *link = &tlb->index[(tag * 0x9e3779b97f4a7c15 >> 40) & tlb->index_mask];
	while (*link != NO_ENTRY && tlb->entries[*link].tag != tag)
		link = &tlb->entries[*link].chain;
	return link;
}

static uint32_t find(const struct mosaic_tlb *tlb, struct mosaic_page page, enum tag_kind kind)
{
	return *link_to(tlb, tag_of(tlb, page, kind));
}

// Moves `entry` within its ring to be the next older after `newer`.
static void move_behind(struct mosaic_tlb *tlb, uint32_t entry, uint32_t newer)
{
	struct mosaic_tlb_entry *all = tlb->entries;
	if (entry == newer)
		return;
	all[all[entry].newer].older = all[entry].older;
	all[all[entry].older].newer = all[entry].newer;
	all[entry].newer = newer;
	all[entry].older = all[newer].older;
	all[all[newer].older].newer = entry;
	all[newer].older = entry;
}

static void vacate(struct mosaic_tlb *tlb, uint32_t entry)
{
	struct mosaic_tlb_entry *old = &tlb->entries[entry];
	if (old->tag)
		*link_to(tlb, old->tag) = old->chain;
	old->tag = 0;
}

// Returns the entry for `page`, evicting the least recent of the set if there is none, and makes
// that entry the most recent.
static uint32_t claim(struct mosaic_tlb *tlb, struct mosaic_page page, enum tag_kind kind)
{
	uint32_t head = head_of(tlb, page);
	uint32_t entry = find(tlb, page, kind);
	if (entry == NO_ENTRY) {
		entry = tlb->entries[head].newer;
		vacate(tlb, entry);
		uint64_t tag = tag_of(tlb, page, kind);
		*link_to(tlb, tag) = entry;
		tlb->entries[entry].tag = tag;
		tlb->entries[entry].chain = NO_ENTRY;
	}
	move_behind(tlb, entry, head);
	return entry;
}

static void drop(struct mosaic_tlb *tlb, struct mosaic_page page, enum tag_kind kind)
{
	uint32_t entry = find(tlb, page, kind);
	if (entry != NO_ENTRY) {
		vacate(tlb, entry);
		move_behind(tlb, entry, tlb->entries[head_of(tlb, page)].newer);
	}
}

size_t mosaic_tlb_bytes(const struct mosaic_tlb_config *config)
{
	size_t entries = config->entries;
	if (!entries || entries > MOSAIC_TLB_MAX_ENTRIES || !config->ways ||
	    entries % config->ways || __builtin_popcount(config->arity) != 1 ||
	    (is_mosaic(config) && config->arity > MOSAIC_TLB_MAX_ARITY))
		return 0;
	return (entries + entries / config->ways) * sizeof(struct mosaic_tlb_entry) +
	       index_size(config) * sizeof(uint32_t) +
	       (is_mosaic(config) ? entries * config->arity : 0);
}

int mosaic_tlb_init(struct mosaic_tlb *tlb, const struct mosaic_tlb_config *config, void *memory)
{
	if (!mosaic_tlb_bytes(config))
		return -EINVAL;
	tlb->config = *config;
	tlb->sets = config->entries / config->ways;
	tlb->index_mask = index_size(config) - 1;
	tlb->entries = memory;
	tlb->index = (uint32_t *)(tlb->entries + config->entries + tlb->sets);
	tlb->tocs = (mosaic_cpfn *)(tlb->index + index_size(config));
	mosaic_tlb_flush(tlb);
	return 0;
}

bool mosaic_tlb_lookup(struct mosaic_tlb *tlb, struct mosaic_page page,
		       struct mosaic_translation *translation)
{
	struct mosaic_translation found = {.cpfn = MOSAIC_CPFN_NONE};
	uint32_t entry = is_mosaic(&tlb->config) ? find(tlb, page, TAG_TOC) : NO_ENTRY;
	if (entry != NO_ENTRY)
		found.cpfn = toc_of(tlb, entry)[sub_page(tlb, page)];
	if (found.cpfn == MOSAIC_CPFN_NONE) {
		entry = find(tlb, page, TAG_FRAME);
		if (entry == NO_ENTRY)
			return false;
		found.pfn = tlb->entries[entry].pfn + frame_offset(tlb, page);
	}
	move_behind(tlb, entry, head_of(tlb, page));
	if (translation)
		*translation = found;
	return true;
}

void mosaic_tlb_fill_toc(struct mosaic_tlb *tlb, struct mosaic_page page,
			 const mosaic_cpfn *leaf_toc)
{
	if (!is_mosaic(&tlb->config))
		return;
	size_t first = page.vpn % MOSAIC_LEAF_PAGES - sub_page(tlb, page);
	memcpy(toc_of(tlb, claim(tlb, page, TAG_TOC)), leaf_toc + first, tlb->config.arity);
}

void mosaic_tlb_fill_frame(struct mosaic_tlb *tlb, struct mosaic_page page, mosaic_pfn pfn)
{
	tlb->entries[claim(tlb, page, TAG_FRAME)].pfn = pfn - frame_offset(tlb, page);
}

void mosaic_tlb_invalidate(struct mosaic_tlb *tlb, struct mosaic_page page)
{
	uint32_t entry = is_mosaic(&tlb->config) ? find(tlb, page, TAG_TOC) : NO_ENTRY;
	if (entry != NO_ENTRY)
		toc_of(tlb, entry)[sub_page(tlb, page)] = MOSAIC_CPFN_NONE;
	drop(tlb, page, TAG_FRAME);
}

void mosaic_tlb_invalidate_toc(struct mosaic_tlb *tlb, struct mosaic_page page)
{
	drop(tlb, page, TAG_TOC);
}

void mosaic_tlb_flush(struct mosaic_tlb *tlb)
{
	uint32_t entries = tlb->config.entries;
	memset(tlb->index, 0xff, index_size(&tlb->config) * sizeof *tlb->index);
	for (uint32_t i = 0; i < entries + tlb->sets; i++)
		tlb->entries[i] = (struct mosaic_tlb_entry){.older = i, .newer = i};
	for (uint32_t i = 0; i < entries; i++)
		move_behind(tlb, i, entries + i / tlb->config.ways);
}
