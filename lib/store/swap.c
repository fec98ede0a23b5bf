// Opening, growing and shrinking the swap file, and allocating its slots.
#include "store/swap.h"

#include "os/file.h"
#include "os/lease.h"
#include "os/sys.h"
#include "space/span.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

enum {
	// The file grows by a quarter, within 4 to 64 MiB: seldom, and never far beyond its need.
	FILE_GROWTH_DIVISOR = 4,
	MIN_GROWTH_SLOTS = 1024,
	MAX_GROWTH_SLOTS = 16384,

	// With no more than a sixteenth of the file free, its gaps are too short for good writes.
	NEARLY_FULL_DIVISOR = 16,

	// Bounds the search for a run of free slots to 128 words of the bitmap.
	MAX_SEARCHED_SLOTS = 8192,
};

static bool has_nameless_files(int dir)
{
	struct statfs status = {0};
	os_syscall(SYS_fstatfs, dir, &status);
	return status.f_type == EXT4_SUPER_MAGIC || status.f_type == XFS_SUPER_MAGIC ||
	       status.f_type == BTRFS_SUPER_MAGIC;
}

int swap_init(struct swap *swap, const char *dir)
{
	swap->dir = (int)os_syscall(SYS_openat, AT_FDCWD, dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (swap->dir < 0)
		return swap->dir;
	swap->opens_early = !has_nameless_files(swap->dir);
	if (swap->opens_early)
		swap_open_file(swap);
	long denied = os_syscall(SYS_faccessat2, swap->dir, ".", W_OK | X_OK, AT_EACCESS);
	return denied ? swap_open_file(swap) : 0;
}

int swap_open_file(struct swap *swap)
{
	if (swap->own)
		return 0;
	uint16_t file = 1;
	while (file < SWAP_FILES && swap->files[file].open)
		file++;
	if (file == SWAP_FILES)
		return -EMFILE;

	int fd = file_open_nameless(swap->dir);
	if (fd < 0)
		return fd;
	io_prepare_file(&swap->io, fd);
	swap->files[file] = (struct swap_file){.fd = fd, .open = true};
	swap->own = file;
	return 0;
}

// Allocates disk space before it is written, because a write that extends a file runs alone, and
// slowly. A failure here is left for the write to find.
static void allocate_ahead(struct swap *swap, uint32_t limit)
{
	if (smaller(swap->end + (uint64_t)MIN_GROWTH_SLOTS / 2, limit) <= swap->allocated)
		return;
	uint64_t growth =
		smaller(swap->end / FILE_GROWTH_DIVISOR + MIN_GROWTH_SLOTS, MAX_GROWTH_SLOTS);
	uint64_t size = smaller(swap->end + growth, limit);
	io_allocate(&swap->io, swap->files[swap->own].fd, 0, (uint64_t)swap->allocated * PAGE_BYTES,
		    (size - swap->allocated) * PAGE_BYTES);
	swap->allocated = (uint32_t)size;
}

// Returns a gap of `count` slots, or else of a quarter as many, or else the end of a file that is
// at least half full. Returns `limit` if there is none of these.
static size_t find_contiguous(const struct swap *swap, unsigned count, uint32_t limit)
{
	size_t first = swap->cursor + (size_t)count < swap->end ? swap->cursor : 0;
	size_t near = smaller(first + MAX_SEARCHED_SLOTS, swap->end);
	size_t index = bitmap_find_gap(&swap->taken, first, near, count);
	if (index == near)
		index = bitmap_find_gap(&swap->taken, first, near, (count + 3) / 4);
	if (index < near)
		return index;
	return swap->end / 2 <= swap->taken_count + MIN_GROWTH_SLOTS ? swap->end : limit;
}

// Returns the first slot to take, or `limit` if none is free. The default is next fit, so that
// pages written together lie together.
static size_t find_free(const struct swap *swap, unsigned count, uint32_t limit, enum swap_fit fit)
{
	size_t contiguous = fit == SWAP_CONTIGUOUS ? find_contiguous(swap, count, limit) : limit;
	if (contiguous < limit)
		return contiguous;
	if (fit != SWAP_LOWEST && swap->end < limit &&
	    swap->end - swap->taken_count <= swap->end / NEARLY_FULL_DIVISOR)
		return swap->end;
	if (fit != SWAP_LOWEST) {
		size_t near = smaller(swap->cursor + (size_t)MAX_SEARCHED_SLOTS, swap->end);
		size_t index = bitmap_find_gap(&swap->taken, swap->cursor, near, count);
		if (index < near)
			return index;
		index = bitmap_next(&swap->taken, swap->cursor, swap->end, false);
		if (index < swap->end)
			return index;
	}
	return bitmap_next(&swap->taken, 0, limit, false);
}

int swap_take(struct swap *swap, unsigned count, uint32_t limit, enum swap_fit fit,
	      struct swap_slot *first)
{
	int error = swap_open_file(swap);
	if (error)
		return error;
	if (swap->end + (uint64_t)count > swap->allocated)
		swap_reap_leases(swap);

	size_t index = find_free(swap, count, limit, fit);
	if (index >= limit)
		return -EDQUOT;
	size_t end = bitmap_next(&swap->taken, index, smaller(index + count, limit), true);
	if (bitmap_reserve(&swap->used, end) || bitmap_reserve(&swap->taken, end) ||
	    os_grow(&swap->extra_references, &swap->extra_reference_bytes, end))
		return -ENOMEM;

	count = (unsigned)(end - index);
	bitmap_assign(&swap->used, index, count, true);
	bitmap_assign(&swap->taken, index, count, true);
	swap->taken_count += count;
	swap->files[swap->own].slots += count;
	swap->cursor = (uint32_t)end;
	if (end > swap->end)
		swap->end = (uint32_t)end;
	allocate_ahead(swap, limit);
	*first = (struct swap_slot){(uint32_t)index, swap->own};
	return (int)count;
}

void swap_share(struct swap *swap, struct swap_slot slot)
{
	swap->files[slot.file].slots++;
	swap->extra_references[slot.index]++;
}

void swap_release(struct swap *swap, struct swap_slot slot)
{
	if (!slot.file)
		return;
	swap->files[slot.file].slots--;
	if (slot.file != swap->own)
		return;
	if (slot.index < swap->extra_reference_bytes && swap->extra_references[slot.index]) {
		swap->extra_references[slot.index]--;
		return;
	}
	bitmap_assign(&swap->used, slot.index, 1, false);
	if (!bitmap_has(&swap->lent, slot.index)) {
		bitmap_assign(&swap->taken, slot.index, 1, false);
		swap->taken_count--;
	}
}

bool swap_writable(const struct swap *swap, struct swap_slot slot)
{
	return slot.file && slot.file == swap->own && !bitmap_has(&swap->lent, slot.index);
}

void swap_transfer(struct swap *swap, struct io_op *op, bool write, struct swap_slot first,
		   unsigned count, char *buffer)
{
	op->fd = swap->files[first.file].fd;
	op->write = write;
	op->buffer = buffer;
	op->offset = (uint64_t)first.index * PAGE_BYTES;
	op->bytes = count * PAGE_BYTES;
	io_start(&swap->io, op);
}

static void shrink_file(struct swap *swap)
{
	if (swap->taken_count + (uint64_t)MIN_GROWTH_SLOTS > swap->end / 2)
		return;
	uint32_t end = (uint32_t)bitmap_end(&swap->taken);
	if (end > swap->end / 2)
		return;
	// Punching a hole can go through the ring, so it cannot block on a frozen file system as
	// ftruncate would. The local file systems that can be frozen all support holes.
	int fd = swap->files[swap->own].fd;
	if (!swap->opens_early)
		io_allocate(&swap->io, fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, end * PAGE,
			    (larger(swap->allocated, swap->end) - end) * PAGE);
	else if (os_syscall(SYS_ftruncate, fd, end * PAGE))
		return;
	swap->shrinking = true;
	io_submit(&swap->io);
	swap->end = swap->allocated = end;
	swap->cursor = 0;
}

bool swap_takes_writes(struct swap *swap)
{
	swap->shrinking &= swap->io.resizing > 0;
	return !swap->shrinking;
}

void swap_trim(struct swap *swap)
{
	swap_reap_leases(swap);
	if (swap->own && !swap->io.in_flight)
		shrink_file(swap);
	for (int i = 1; i < SWAP_FILES; i++) {
		struct swap_file *file = &swap->files[i];
		// A read that is in flight may have to be resumed.
		if (file->open && i != swap->own && !file->slots && !file->keep_open &&
		    !swap->io.in_flight) {
			os_close(file->fd);
			lease_unmap(file->lease_mapping);
			file->open = false;
		}
	}
}
