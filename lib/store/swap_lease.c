// The part of store/swap.h that lends slots to forked children, and borrows them.
#include "store/swap.h"

#include "os/lease.h"
#include "os/sys.h"

#include <errno.h>
#include <sys/resource.h>

void swap_reap_leases(struct swap *swap)
{
	size_t before = swap->lease_count;
	for (size_t i = before; i--;) {
		struct swap_lease *lease = &swap->leases[i];
		if (lease_has_ended(lease->fd)) {
			os_close(lease->fd);
			bitmap_finish(&lease->slots);
			*lease = swap->leases[--swap->lease_count];
		}
	}
	if (swap->lease_count == before)
		return;

	// These sets only shrink, so the unions cannot fail.
	bitmap_clear(&swap->lent);
	for (size_t i = 0; i < swap->lease_count; i++)
		bitmap_unite(&swap->lent, &swap->leases[i].slots);
	bitmap_clear(&swap->taken);
	bitmap_unite(&swap->taken, &swap->lent);
	bitmap_unite(&swap->taken, &swap->used);
	swap->taken_count = (uint32_t)bitmap_count(&swap->taken);
}

// Returns the descriptor of a new lease, or a negative errno. A lease may not take one of the last
// descriptors, which the fork itself needs.
static int create_lease(void)
{
	enum { SPARE_DESCRIPTORS = 16 };
	struct rlimit limit = {0};
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
	int fd = lease_create();
	if (fd < 0 || (uint64_t)fd + SPARE_DESCRIPTORS < limit.rlim_cur)
		return fd;
	os_close(fd);
	return -EMFILE;
}

int swap_lend(struct swap *swap)
{
	for (int i = 1; i < SWAP_FILES; i++)
		swap->files[i].goes_to_child = swap->files[i].slots || swap->files[i].keep_open;
	swap_reap_leases(swap);
	if (!swap->own || !swap->files[swap->own].goes_to_child)
		return 0;

	struct swap_lease lease = {0};
	if (os_grow(&swap->leases, &swap->lease_bytes, (swap->lease_count + 1) * sizeof lease) ||
	    bitmap_reserve(&swap->lent, swap->used.bytes * 8) ||
	    bitmap_unite(&lease.slots, &swap->used))
		return -ENOMEM;
	bitmap_unite(&swap->lent, &swap->used);

	// With no lease to watch, the slots are lent for good: that costs disk space, not data.
	lease.fd = create_lease();
	swap->files[swap->own].lease_mapping = lease_map(&lease.fd);
	swap->leases[swap->lease_count++] = lease;
	return 0;
}

static bool add_slot(struct bitmap *slots, uint32_t index)
{
	if (bitmap_reserve(slots, index + 1))
		return false;
	bitmap_assign(slots, index, 1, true);
	return true;
}

bool swap_lend_slot(struct swap *swap, struct swap_slot slot)
{
	if (!swap->lease_count || slot.file != swap->own || !add_slot(&swap->lent, slot.index))
		return false;
	for (size_t i = 0; i < swap->lease_count; i++) {
		if (!add_slot(&swap->leases[i].slots, slot.index))
			return false;
	}
	return true;
}

bool swap_borrow(struct swap *swap, struct swap_slot slot)
{
	struct swap_file *file = &swap->files[slot.file];
	file->slots += file->open;
	return file->open;
}

size_t swap_descriptors(struct swap *swap, int *fields[SWAP_DESCRIPTORS])
{
	size_t count = 0;
	fields[count++] = &swap->dir;
	for (int i = 1; i < SWAP_FILES; i++) {
		struct swap_file *file = &swap->files[i];
		if (file->goes_to_child)
			fields[count++] = &file->fd;
	}
	return count;
}

void swap_after_fork_parent(struct swap *swap)
{
	if (!swap->own)
		return;
	lease_unmap(swap->files[swap->own].lease_mapping);
	swap->files[swap->own].lease_mapping = NULL;
}

void swap_end_leases(struct swap *swap)
{
	for (int i = 1; i < SWAP_FILES; i++) {
		if (swap->files[i].open)
			lease_unmap(swap->files[i].lease_mapping);
	}
}

void swap_after_fork_child(struct swap *swap)
{
	for (int i = 1; i < SWAP_FILES; i++) {
		struct swap_file *file = &swap->files[i];
		if (file->open && !file->goes_to_child)
			lease_unmap(file->lease_mapping);
		file->open = file->goes_to_child;
	}
	while (swap->lease_count)
		bitmap_finish(&swap->leases[--swap->lease_count].slots);
	bitmap_finish(&swap->used);
	bitmap_finish(&swap->lent);
	bitmap_finish(&swap->taken);
	os_unmap(swap->extra_references, swap->extra_reference_bytes);
	swap->extra_references = NULL;
	swap->extra_reference_bytes = 0;
	swap->own = 0;
	swap->taken_count = swap->end = swap->cursor = swap->allocated = 0;
	io_after_fork(&swap->io);
	if (swap->opens_early)
		swap_open_file(swap);
}
