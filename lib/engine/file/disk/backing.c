#include "engine/file/disk/backing.h"

#include "os/file.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/vfs.h>

// From linux/fs.h, which clashes with the C library's headers.
#define SET_FILE_FLAGS _IOW('f', 2, long)
enum { NO_COPY_ON_WRITE = 0x00800000 };

// The kernel reads no more than the device's read-ahead for one piece of advice.
enum { FETCH_PAGES = 32 };

int backing_init(struct backing *backing, const char *folder)
{
	backing->folder =
		(int)os_syscall(SYS_openat, AT_FDCWD, folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct statfs status = {0};
	os_syscall(SYS_fstatfs, backing->folder, &status);
	backing->is_overlay = status.f_type == OVERLAYFS_SUPER_MAGIC;
	return backing->folder < 0 ? backing->folder : 0;
}

static bool identify(const struct mapping *mapping, void *context)
{
	struct mapping *wanted = context;
	if (mapping->start <= wanted->start && wanted->start < mapping->end)
		*wanted = *mapping;
	return !wanted->inode;
}

// On some file systems, fstat gives other numbers than /proc does.
static struct mapping map_once(int fd, int proc)
{
	void *page = os_map(PAGE);
	struct mapping found = {.start = (uintptr_t)page};
	if (page &&
	    !os_failed(os_syscall(SYS_mmap, page, PAGE, PROT_NONE, MAP_SHARED | MAP_FIXED, fd)))
		maps_each_at(proc, false, identify, &found);
	os_unmap(page, PAGE);
	return found;
}

int backing_open_own(struct backing *backing, int proc)
{
	if (backing->own >= 0)
		return 0;
	int file = 0;
	while (file < BACKING_FILES && backing->files[file].open)
		file++;
	int fd = file < BACKING_FILES ? file_open_nameless(backing->folder) : -EMFILE;
	if (fd < 0)
		return fd;

	// mincore tells the truth only to those who may write the file, whoever this process
	// becomes. With no name, it is open to nobody who could not read the process's memory
	// anyway.
	os_syscall(SYS_fchmod, fd, 0622);
	// A file that is copied on write would need new blocks for every write, reserved or not.
	os_syscall(SYS_ioctl, fd, SET_FILE_FLAGS, &(long){NO_COPY_ON_WRITE});
	os_syscall(SYS_fadvise64, fd, 0, 0, POSIX_FADV_RANDOM);
	struct mapping mapping = map_once(fd, proc);
	if (!mapping.inode) {
		os_close(fd);
		return -ENODEV;
	}
	backing->files[file] = (struct backing_file){true, fd, mapping.device, mapping.inode, NULL};
	backing->own = file;
	return 0;
}

int backing_file_of(const struct backing *backing, const struct mapping *mapping)
{
	for (int i = 0; mapping->inode && i < BACKING_FILES; i++) {
		const struct backing_file *file = &backing->files[i];
		if (file->open && file->inode == mapping->inode && file->device == mapping->device)
			return i;
	}
	return -1;
}

static struct span places_in(size_t region, struct span addresses)
{
	uint64_t first = region * REGION_PAGES + addresses.first % REGION_PAGES;
	return (struct span){first, first + (addresses.end - addresses.first)};
}

// The places may be taken by memory that has moved away since, or be on lease. Then the addresses
// get a second region.
static int find_room(struct backing *backing, struct span addresses, struct span *places)
{
	mosaic_vpn wanted = addresses.first / REGION_PAGES;
	size_t spare = backing->region_count;
	for (size_t i = 0; i < backing->region_count; i++) {
		*places = places_in(i, addresses);
		if (backing->regions[i] == wanted &&
		    span_empty(ranges_first_in(&backing->reserved, *places).span))
			return 0;
	}
	for (size_t i = 0; i < spare; i++) {
		struct span whole = {i * REGION_PAGES, (i + 1) * REGION_PAGES};
		if (span_empty(ranges_first_in(&backing->reserved, whole).span))
			spare = i;
	}
	if (os_grow(&backing->regions, &backing->region_bytes, (spare + 1) * sizeof wanted))
		return -ENOMEM;
	backing->region_count = larger(backing->region_count, spare + 1);
	backing->regions[spare] = wanted;
	*places = places_in(spare, addresses);
	return 0;
}

static int allocate(const struct backing *backing, int mode, struct span places)
{
	return (int)os_syscall(SYS_fallocate, backing->files[backing->own].fd, mode,
			       places.first * PAGE, span_bytes(places));
}

static int punch(const struct backing *backing, struct span places)
{
	return allocate(backing, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, places);
}

int backing_reserve(struct backing *backing, struct span addresses, uint64_t *place)
{
	struct span places;
	int error = find_room(backing, addresses, &places);
	if (error)
		return error;
	if ((error = allocate(backing, 0, places)) ||
	    (error = ranges_set(&backing->reserved, places, 0))) {
		punch(backing, places);
		return error;
	}
	backing->reserved_pages += places.end - places.first;
	*place = places.first;
	return 0;
}

// Room that cannot be cleared is not used again.
static void release_run(struct backing *backing, struct span run)
{
	if (!punch(backing, run) && !ranges_remove(&backing->reserved, run))
		backing->reserved_pages -= run.end - run.first;
}

void backing_release(struct backing *backing, struct span unused)
{
	for (struct span run;
	     !span_empty(run = ranges_first_in(&backing->reserved, unused).span);) {
		struct span lent = leases_first_in(&backing->leases, run);
		if (span_empty(lent) || lent.first > run.first) {
			run.end = span_empty(lent) ? run.end : lent.first;
			release_run(backing, run);
		} else {
			run = lent;
			backing_drop(backing, backing->own, run);
		}
		unused.first = run.end;
	}
}

// A page at a time: a longer write makes large folios, which leave the cache whole or not at all.
int backing_write(const struct backing *backing, uint64_t place, const void *from, size_t pages)
{
	for (size_t done = 0; done < pages * PAGE;) {
		long more = os_syscall(SYS_pwrite64, backing->files[backing->own].fd,
				       (const char *)from + done, PAGE - done % PAGE,
				       place * PAGE + done);
		if (more <= 0 && more != -EINTR)
			return more ? (int)more : -EIO;
		done += more > 0 ? (size_t)more : 0;
	}
	return 0;
}

static void advise(const struct backing *backing, int file, struct span places, int advice)
{
	os_syscall(SYS_fadvise64, backing->files[file].fd, places.first * PAGE, span_bytes(places),
		   advice);
}

void backing_drop(const struct backing *backing, int file, struct span places)
{
	advise(backing, file, places, POSIX_FADV_DONTNEED);
}

// An overlay passes on no sync_file_range, but a mapping is of the real file.
void backing_flush(const struct backing *backing, int file, struct span places)
{
	int fd = backing->files[file].fd;
	size_t bytes = span_bytes(places);
	if (!backing->is_overlay) {
		os_syscall(SYS_sync_file_range, fd, places.first * PAGE, bytes,
			   SYNC_FILE_RANGE_WRITE_AND_WAIT);
		return;
	}
	void *view = os_map(bytes);
	if (view && !os_failed(os_syscall(SYS_mmap, view, bytes, PROT_NONE, MAP_SHARED | MAP_FIXED,
					  fd, places.first * PAGE)))
		os_syscall(SYS_msync, view, bytes, MS_SYNC);
	os_unmap(view, bytes);
}

void backing_fetch(const struct backing *backing, int file, struct span places)
{
	for (uint64_t at = places.first; at < places.end; at += FETCH_PAGES)
		advise(backing, file, (struct span){at, smaller(at + FETCH_PAGES, places.end)},
		       POSIX_FADV_WILLNEED);
}

uint64_t backing_time_read(const struct backing *backing, int file, uint64_t place)
{
	char byte;
	uint64_t began = os_now_ns();
	os_syscall(SYS_pread64, backing->files[file].fd, &byte, 1, place * PAGE);
	uint64_t ns = os_now_ns() - began;
	backing_drop(backing, file, (struct span){place, place + 1});
	return ns;
}

// Waiting for a range that has no pages only asks for the file's errors.
int backing_lost_write(const struct backing *backing)
{
	if (backing->own < 0)
		return 0;
	long result = os_syscall(SYS_sync_file_range, backing->files[backing->own].fd,
				 backing->region_count * REGION_PAGES * PAGE, PAGE,
				 SYNC_FILE_RANGE_WAIT_BEFORE);
	return result == -EIO || result == -ENOSPC || result == -EDQUOT ? (int)result : 0;
}

void backing_close(struct backing *backing, int file)
{
	os_close(backing->files[file].fd);
	lease_unmap(backing->files[file].lease);
	backing->files[file] = (struct backing_file){0};
}

void backing_after_fork(struct backing *backing, void *lease)
{
	if (backing->own >= 0)
		backing->files[backing->own].lease = lease;
	backing->own = -1;
	ranges_finish(&backing->reserved);
	backing->reserved_pages = backing->region_count = 0;
	leases_forget(&backing->leases);
}
