#include "engine/file/vmas.h"

#include "engine/common/ops.h"
#include "engine/file/rss.h"
#include "os/proc.h"
#include "share/message.h"

#include <errno.h>

// A listing of every mapping is due again after this many times its own duration, so such listings
// take a twentieth of the time.
enum { DELAY_AFTER_LISTING = 20 };

struct listing {
	struct vmas *vmas;
	struct file_memory *memory;
	uintptr_t reached; // Addresses below this have been listed.
	uintptr_t limit;   // Addresses from this on are not wanted.
	int error;
};

static bool add_mapping(const struct mapping *found, void *context)
{
	struct listing *listing = context;
	struct vmas *vmas = listing->vmas;
	const struct file_memory *memory = listing->memory;
	vmas->has_driver_mapping |= found->of_driver;

	// A mapping that grows during the listing comes up again.
	struct mapping mapping = *found;
	mapping.start = larger(mapping.start, listing->reached);
	mapping.end = smaller(mapping.end, listing->limit);
	mapping.offset += mapping.start - found->start;
	listing->reached = larger(listing->reached, mapping.end);
	if (mapping.start >= mapping.end)
		return true;
	if (!mapping.inode && !mapping.shared) {
		if (!memory_manages_any(memory, vma_span(&mapping)))
			return true;
	} else if (backing_file_of(&memory->backing, &mapping) == NO_FILE) {
		vmas->file_sum += mapping.inode * (mapping.device + 1);
		return true;
	}
	listing->error = os_grow(&vmas->all, &vmas->bytes, (vmas->count + 1) * sizeof mapping);
	if (!listing->error)
		vmas->all[vmas->count++] = mapping;
	return !listing->error;
}

// Marks in `files` each file that an extent maps, and adds the offsets in the own file to `used`.
static void note_used(struct vmas *vmas, const struct file_memory *memory, bool *files)
{
	for (size_t i = 0; i < memory->extents.count; i++) {
		const struct extent *extent = &memory->extents.all[i];
		files[extent->file] = true;
		if (extent->file == memory->backing.own)
			must(ranges_set(&vmas->used, extent_offsets(extent, extent->span), 0),
			     "cannot record a mapping of the swap file");
	}
}

// Corrects the records of the addresses of `mapping`.
static void apply_mapping(struct file_memory *memory, const struct mapping *mapping, bool in_detail)
{
	struct span span = vma_span(mapping);
	int file = backing_file_of(&memory->backing, mapping);
	extents_set(&memory->extents, (struct extent){span, mapping->offset / PAGE, file});
	// An extent that has no range was moved there by inline assembly.
	for (struct span rest = span; file != NO_FILE && !span_empty(rest);) {
		struct span next = memory_first_range(memory, rest).span;
		memory_manage(memory,
			      (struct span){rest.first, span_empty(next) ? rest.end : next.first},
			      0);
		rest.first = span_empty(next) ? rest.end : next.end;
	}
	FOR_EACH_RANGE(range, memory, span) {
		if (in_detail && file == NO_FILE && range.attributes & RANGE_ADOPTED &&
		    !mapping->random)
			memory_forget(memory, range.span);
	}
	memory_change_attributes(memory, span, access_attributes(mapping->protection),
				 RANGE_ACCESS);
	if (mapping->special)
		memory_change_attributes(memory, span, RANGE_IMMOVABLE, 0);
	if (in_detail && file == NO_FILE)
		memory_change_attributes(memory, span,
					 (mapping->not_forked ? RANGE_DONT_FORK : 0) |
						 (mapping->wipes_on_fork ? RANGE_WIPE_ON_FORK : 0),
					 RANGE_DONT_FORK | RANGE_WIPE_ON_FORK);
}

// Corrects the records of `span` by the mappings that were listed from the index `first` on.
static void apply_listing(const struct vmas *vmas, size_t first, struct file_memory *memory,
			  struct span span)
{
	for (size_t i = first; i < vmas->count; i++) {
		memory_forget(memory, (struct span){span.first, vpn_of(vmas->all[i].start)});
		apply_mapping(memory, &vmas->all[i], vmas->in_detail);
		span.first = vpn_of(vmas->all[i].end);
	}
	memory_forget(memory, span);
}

static void close_unused_files(struct file_memory *memory, const bool *used)
{
	for (int file = 0; file < BACKING_FILES; file++) {
		if (memory->backing.files[file].open && file != memory->backing.own &&
		    !used[file] && !locations_use_file(&memory->space.locations, file))
			backing_close(&memory->backing, file);
	}
}

static void release_unused(const struct vmas *vmas, struct backing *backing)
{
	uint64_t reached = 0;
	for (size_t i = 0; i < vmas->used.count; i++) {
		backing_release(backing, (struct span){reached, vmas->used.all[i].span.first});
		reached = vmas->used.all[i].span.end;
	}
	backing_release(backing, (struct span){reached, VPN_LIMIT});
}

static uint64_t count_non_data_pages(const struct file_memory *memory)
{
	enum { SIZE = 0, DATA = 5 }; // fields of statm
	char text[128] = {0};
	int statm = rss_open(memory->proc);
	os_syscall(SYS_read, statm, text, sizeof text - 1);
	os_close(statm);
	return proc_number_after(text, SIZE) - proc_number_after(text, DATA);
}

int vmas_read(struct vmas *vmas, struct file_memory *memory, bool in_detail)
{
	struct listing listing = {vmas, memory, .limit = UINTPTR_MAX};
	uint64_t began = os_now_ns();
	vmas->non_data_pages = memory_has_many_mappings(memory) ? count_non_data_pages(memory) : 0;
	vmas->count = vmas->file_sum = 0;
	vmas->in_detail = in_detail;
	vmas->has_driver_mapping &= !in_detail;
	if (!maps_each_at(memory->proc, in_detail, add_mapping, &listing) || listing.error)
		return listing.error ?: -EMFILE;
	if (in_detail)
		vmas->file_sum_at_detail = vmas->file_sum;
	memory->needs_listing = false;
	apply_listing(vmas, 0, memory, everywhere);
	vmas->all_due_at = began + DELAY_AFTER_LISTING * (os_now_ns() - began);
	return 0;
}

// Lists and corrects only what lies within `spans`. Returns false if that fails, as before Linux
// 6.11.
static bool read_spans(struct vmas *vmas, struct file_memory *memory, const struct ranges *spans)
{
	uint64_t file_sum = vmas->file_sum;
	vmas->count = vmas->in_detail = 0;
	for (size_t i = 0; i < spans->count; i++) {
		struct span span = spans->all[i].span;
		struct listing listing = {vmas, memory, address_of(span.first),
					  .limit = address_of(span.end)};
		size_t first = vmas->count;
		if (!maps_each_within(memory->proc, listing.reached, listing.limit, add_mapping,
				      &listing) ||
		    listing.error)
			return false;
		apply_listing(vmas, first, memory, span);
	}
	vmas->file_sum = file_sum;
	return true;
}

int vmas_read_within(struct vmas *vmas, struct file_memory *memory, const struct ranges *spans)
{
	bool may_skip = memory_has_many_mappings(memory) && os_now_ns() < vmas->all_due_at &&
			vmas->non_data_pages &&
			count_non_data_pages(memory) == vmas->non_data_pages;
	return may_skip && read_spans(vmas, memory, spans) ? 0 : vmas_read(vmas, memory, false);
}

// A listing may miss a mapping that moves while it is made. So what the records had before the
// listing counts as used too, until the next call.
int vmas_release_unused(struct vmas *vmas, struct file_memory *memory)
{
	bool used_files[BACKING_FILES] = {0};
	vmas->used.count = 0;
	note_used(vmas, memory, used_files);
	memory->unreleased_pages = 0;
	int error = vmas_read(vmas, memory, false);
	if (error)
		return error;
	note_used(vmas, memory, used_files);
	release_unused(vmas, &memory->backing);
	close_unused_files(memory, used_files);
	return 0;
}

const struct mapping *vmas_at(const struct vmas *vmas, struct span span, struct span *part)
{
	size_t low = 0;
	for (size_t high = vmas->count; low < high;) {
		size_t middle = low + (high - low) / 2;
		if (vpn_of(vmas->all[middle].end) <= span.first)
			low = middle + 1;
		else
			high = middle;
	}
	struct span next =
		low < vmas->count ? vma_span(&vmas->all[low]) : (struct span){VPN_LIMIT, VPN_LIMIT};
	bool inside = next.first <= span.first;
	*part = (struct span){span.first, smaller(span.end, inside ? next.end : next.first)};
	return inside ? &vmas->all[low] : NULL;
}
