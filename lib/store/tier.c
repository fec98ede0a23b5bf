#include "store/tier.h"

#include "os/sys.h"

static uint32_t number_of(const struct tier *tier, const struct tier_entry *entry)
{
	return (uint32_t)(entry - tier->entries);
}

static void join_list(struct tier *tier, struct tier_entry *entry, unsigned list)
{
	struct tier_entry *head = &tier->entries[list];
	entry->older = head->older;
	entry->newer = list;
	entry->spilling = list != TIER_WAITING;
	head->older = tier->entries[head->older].newer = number_of(tier, entry);
}

static void leave_list(struct tier *tier, const struct tier_entry *entry)
{
	tier->entries[entry->older].newer = entry->newer;
	tier->entries[entry->newer].older = entry->older;
}

// Makes `unused` name a free entry. Returns false if there is no memory.
static bool ensure_unused_entry(struct tier *tier)
{
	if (tier->unused)
		return true;
	if (tier->made == UINT32_MAX ||
	    os_grow(&tier->entries, &tier->entry_bytes,
		    ((size_t)tier->made + TIER_LISTS + 1) * sizeof *tier->entries))
		return false;
	for (; tier->made < TIER_LISTS; tier->made++)
		tier->entries[tier->made].older = tier->entries[tier->made].newer = tier->made;
	tier->unused = tier->made++;
	return true;
}

bool tier_add(struct tier *tier, struct page_copy *copy, uint64_t tag, enum codec codec,
	      const char *bytes, size_t size)
{
	char *item = ensure_unused_entry(tier)
			     ? size_classes_add(&tier->size_classes, tier->unused, bytes, size)
			     : NULL;
	if (!item)
		return false;
	struct tier_entry *entry = &tier->entries[tier->unused];
	tier->unused = entry->newer;
	*entry = (struct tier_entry){
		.copy = copy,
		.item = item,
		.tag = tag,
		.sequence = tier->sequence++,
		.disk_slot = copy->slot,
		.disk_codec = copy->codec,
		.disk_offset = copy->offset,
		.codec = codec,
		.size = (uint16_t)size,
	};
	join_list(tier, entry, TIER_WAITING);
	tier->count++;
	copy->slot = (struct swap_slot){.index = number_of(tier, entry)};
	copy->in_tier = true;
	copy->codec = copy->offset = 0;
	return true;
}

void tier_remove(struct tier *tier, struct tier_entry *entry)
{
	struct page_copy *copy = entry->copy;
	copy->in_tier = false;
	copy->slot = entry->disk_slot;
	copy->has_checksum = copy_has_slot(copy);
	copy->codec = entry->disk_codec;
	copy->offset = entry->disk_offset;

	item_owner moved = size_classes_remove(&tier->size_classes, entry->item, entry->size);
	if (moved)
		tier->entries[moved].item = entry->item;
	leave_list(tier, entry);
	entry->newer = tier->unused;
	tier->unused = number_of(tier, entry);
	tier->count--;
}

struct tier_entry *tier_oldest(const struct tier *tier, unsigned list)
{
	uint32_t number = tier->entries ? tier->entries[list].newer : list;
	return number == list ? NULL : &tier->entries[number];
}

void tier_move(struct tier *tier, struct tier_entry *entry, unsigned list)
{
	leave_list(tier, entry);
	join_list(tier, entry, list);
}

void tier_trim(struct tier *tier)
{
	size_classes_trim(&tier->size_classes, 0);
	if (tier->count)
		return;
	os_unmap(tier->entries, tier->entry_bytes);
	*tier = (struct tier){.size_classes = tier->size_classes};
}
