#include "engine/file/backing.h"

#include "engine/file/pagemap.h"
#include "os/file.h"
#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/vfs.h>

// For one POSIX_FADV_WILLNEED the kernel reads no more than the device's read-ahead, which is 128
// KiB by default.
enum { WILLNEED_PAGES = 32 };

int backing_init(struct backing *backing, const char *folder)
{
	backing->folder =
		(int)os_syscall(SYS_openat, AT_FDCWD, folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct statfs status = {0};
	os_syscall(SYS_fstatfs, backing->folder, &status);
	backing->is_overlay = status.f_type == OVERLAYFS_SUPER_MAGIC;
	backing->is_remote = file_network_name((uint32_t)status.f_type);
	return backing->folder < 0 ? backing->folder : 0;
}

static bool match_address(const struct mapping *mapping, void *context)
{
	struct mapping *wanted = context;
	if (mapping->start <= wanted->start && wanted->start < mapping->end)
		*wanted = *mapping;
	return !wanted->inode;
}

// Maps `fd` for a moment, to learn its device and inode as /proc/self/maps gives them. On some file
// systems fstat gives other numbers. The inode of the result is 0 on failure.
static struct mapping identity_in_maps(int fd, int proc)
{
	void *page = os_map(PAGE);
	struct mapping found = {.start = (uintptr_t)page};
	if (page &&
	    !os_failed(os_syscall(SYS_mmap, page, PAGE, PROT_NONE, MAP_SHARED | MAP_FIXED, fd)))
		maps_each_at(proc, false, match_address, &found);
	os_unmap(page, PAGE);
	return found;
}

// Returns a new open file description of `fd`, or else `fd`. A network file system may report a
// failed write only once for each description, and a child that closes the one that it has been
// handed could take that report.
static int reopen(int fd, int proc)
{
	char path[sizeof "thread-self/fd/" + OS_DECIMAL_BYTES], digits[OS_DECIMAL_BYTES];
	stpcpy(stpcpy(path, "thread-self/fd/"), os_decimal(digits, (uint64_t)fd));
	int again = (int)os_syscall(SYS_openat, proc, path, O_WRONLY | O_CLOEXEC);
	return again < 0 ? fd : again;
}

int backing_open_own(struct backing *backing, int proc)
{
	if (backing->own != NO_FILE)
		return 0;
	int file = 0;
	while (file < BACKING_FILES && backing->files[file].open)
		file++;
	int fd = file < BACKING_FILES ? file_open_nameless(backing->folder) : -EMFILE;
	if (fd < 0)
		return fd;

	// mincore reports a file's cache only to those who may write the file, and this process may
	// change its user. With no name, the file is open to nobody who could not read the
	// process's memory anyway. But NFS and FUSE keep a name for a deleted file that is open.
	if (!backing->is_remote)
		os_syscall(SYS_fchmod, fd, 0622);
	os_syscall(SYS_fadvise64, fd, 0, 0, POSIX_FADV_RANDOM);
	struct mapping mapping = identity_in_maps(fd, proc);
	if (!mapping.inode) {
		os_close(fd);
		return -ENODEV;
	}
	backing->files[file] = (struct backing_file){true, fd, mapping.device, mapping.inode, NULL};
	backing->own = file;
	backing->writer = backing->is_remote ? reopen(fd, proc) : fd;
	return 0;
}

int backing_file_of(const struct backing *backing, const struct mapping *mapping)
{
	for (int i = 0; mapping->inode && i < BACKING_FILES; i++) {
		const struct backing_file *file = &backing->files[i];
		if (file->open && file->inode == mapping->inode && file->device == mapping->device)
			return i;
	}
	return NO_FILE;
}

static struct span offsets_in(size_t region, struct span addresses)
{
	uint64_t first = region * REGION_PAGES + addresses.first % REGION_PAGES;
	return (struct span){first, first + (addresses.end - addresses.first)};
}

// Chooses the `offsets` for `addresses`. Those in their usual region of the file may still be
// reserved, for memory that has moved away or for a lease. The addresses then get another region.
static int find_room(struct backing *backing, struct span addresses, struct span *offsets)
{
	mosaic_vpn wanted = addresses.first / REGION_PAGES;
	size_t unused = backing->region_count;
	for (size_t i = 0; i < backing->region_count; i++) {
		*offsets = offsets_in(i, addresses);
		if (backing->regions[i] == wanted &&
		    span_empty(ranges_first_in(&backing->reserved, *offsets).span))
			return 0;
	}
	for (size_t i = 0; i < unused; i++) {
		struct span whole = {i * REGION_PAGES, (i + 1) * REGION_PAGES};
		if (span_empty(ranges_first_in(&backing->reserved, whole).span))
			unused = i;
	}
	if (os_grow(&backing->regions, &backing->region_bytes, (unused + 1) * sizeof wanted))
		return -ENOMEM;
	backing->region_count = larger(backing->region_count, unused + 1);
	backing->regions[unused] = wanted;
	*offsets = offsets_in(unused, addresses);
	return 0;
}

static int allocate(const struct backing *backing, int mode, struct span offsets)
{
	return (int)os_syscall(SYS_fallocate, backing->files[backing->own].fd, mode,
			       offsets.first * PAGE, span_bytes(offsets));
}

static int punch(const struct backing *backing, struct span offsets)
{
	return allocate(backing, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offsets);
}

// This waits for the first reservation, so that a job that fits neither pays for it nor is warned.
static void probe(struct backing *backing)
{
	const char *lack = file_why_no_reservations(backing->writer);
	backing->is_probed = true;
	backing->writes_through = lack;
	if (!lack)
		return;
	char text[SHARE_NOTE_BYTES];
	stpcpy(stpcpy(text, "paging to this swap folder is slow: "), lack);
	message_warn(WARN_WRITE_THROUGH, text, 0,
		     "the job waits for each write; give --swap-dir a local disk if you can");
}

static int take_allocated(struct backing *backing, struct span addresses, uint64_t most_growth,
			  struct span *offsets)
{
	int error = span_pages(addresses) > most_growth ? -EDQUOT
							: find_room(backing, addresses, offsets);
	if (!error && ((error = allocate(backing, 0, *offsets)) ||
		       (error = ranges_set(&backing->reserved, *offsets, 0))))
		punch(backing, *offsets);
	return error;
}

static int set_length(struct backing *backing, uint64_t pages)
{
	int error = (int)os_syscall(SYS_ftruncate, backing->writer, pages * PAGE);
	if (!error)
		backing->length = pages;
	return error;
}

// Takes the lowest free offsets of a write-through file, since its length counts against
// --swap-max. Those that have been used before are overwritten with zeros.
static int take_lowest(struct backing *backing, uint64_t pages, uint64_t most_growth,
		       struct span *offsets)
{
	static const char zeros[PAGE];
	const struct ranges *reserved = &backing->reserved;
	uint64_t first = 0, old_length = backing->length;
	for (size_t i = 0; i < reserved->count && reserved->all[i].span.first < first + pages; i++)
		first = reserved->all[i].span.end;
	*offsets = (struct span){first, first + pages};
	int error = 0;
	if (offsets->end > old_length)
		error = offsets->end - old_length > most_growth ? -EDQUOT
								: set_length(backing, offsets->end);
	for (uint64_t at = first; !error && at < smaller(offsets->end, old_length); at++)
		error = backing_write(backing, at, zeros, 1);
	return error ?: ranges_set(&backing->reserved, *offsets, 0);
}

int backing_reserve(struct backing *backing, struct span addresses, uint64_t most_growth,
		    uint64_t *offset)
{
	if (!backing->is_probed)
		probe(backing);
	struct span offsets;
	int error = backing->writes_through
			    ? take_lowest(backing, span_pages(addresses), most_growth, &offsets)
			    : take_allocated(backing, addresses, most_growth, &offsets);
	if (error)
		return error;
	backing->reserved_pages += span_pages(offsets);
	*offset = offsets.first;
	return 0;
}

static void unreserve(struct backing *backing, struct span run)
{
	if (!ranges_remove(&backing->reserved, run))
		backing->reserved_pages -= span_pages(run);
}

// Frees those offsets of `part`, at most PAGEMAP_PAGES, that are not in the cache. The kernel
// refuses to drop a page that a pipe or a socket still refers to, and such a page must not be
// overwritten.
static void unreserve_uncached(struct backing *backing, struct span part)
{
	long view = os_syscall(SYS_mmap, NULL, span_bytes(part), PROT_NONE, MAP_SHARED,
			       backing->files[backing->own].fd, part.first * PAGE);
	if (os_failed(view))
		return;
	uint8_t cached[PAGEMAP_PAGES];
	int error = memory_mincore((uintptr_t)view, span_pages(part), cached);
	os_syscall(SYS_munmap, view, span_bytes(part));
	if (error)
		return;
	FOR_EACH_RUN(run, cached, part, false)
		unreserve(backing, run);
}

static void release_for_reuse(struct backing *backing, struct span run)
{
	backing_drop(backing, backing->own, run);
	FOR_EACH_PMD(part, run)
		unreserve_uncached(backing, part);
	const struct ranges *reserved = &backing->reserved;
	uint64_t end = reserved->count ? reserved->all[reserved->count - 1].span.end : 0;
	if (end < backing->length)
		set_length(backing, end);
}

// Room that cannot be punched out stays reserved, since it would not read as zeros.
static void release_run(struct backing *backing, struct span run)
{
	if (backing->writes_through)
		release_for_reuse(backing, run);
	else if (!punch(backing, run))
		unreserve(backing, run);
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
int backing_write(struct backing *backing, uint64_t offset, const void *from, size_t pages)
{
	backing->has_uncommitted_writes = backing->writes_through;
	for (size_t done = 0; done < pages * PAGE;) {
		long more = os_syscall(SYS_pwrite64, backing->writer, (const char *)from + done,
				       PAGE - done % PAGE, offset * PAGE + done);
		if (more <= 0 && more != -EINTR)
			return more ? (int)more : -EIO;
		done += more > 0 ? (size_t)more : 0;
	}
	return 0;
}

int backing_commit(struct backing *backing)
{
	if (!backing->has_uncommitted_writes)
		return 0;
	backing->has_uncommitted_writes = false;
	return (int)os_syscall(SYS_fdatasync, backing->writer);
}

static void advise(const struct backing *backing, int file, struct span offsets, int advice)
{
	os_syscall(SYS_fadvise64, backing->files[file].fd, offsets.first * PAGE,
		   span_bytes(offsets), advice);
}

void backing_drop(const struct backing *backing, int file, struct span offsets)
{
	advise(backing, file, offsets, POSIX_FADV_DONTNEED);
}

void backing_start_writeback(const struct backing *backing, struct span offsets)
{
	if (!span_empty(offsets) && !backing->writes_through)
		os_syscall(SYS_sync_file_range, backing->files[backing->own].fd,
			   offsets.first * PAGE, span_bytes(offsets), SYNC_FILE_RANGE_WRITE);
}

// overlayfs does not pass sync_file_range on, so there it takes fdatasync. Elsewhere that would
// cost a commit of the journal.
int backing_await_writeback(const struct backing *backing, struct span offsets)
{
	if (backing->own == NO_FILE || backing->writes_through ||
	    (backing->is_overlay && span_empty(offsets)))
		return 0;
	if (span_empty(offsets))
		offsets = (struct span){VPN_LIMIT - 1, VPN_LIMIT};
	int fd = backing->files[backing->own].fd;
	long result = backing->is_overlay
			      ? os_syscall(SYS_fdatasync, fd)
			      : os_syscall(SYS_sync_file_range, fd, offsets.first * PAGE,
					   span_bytes(offsets), SYNC_FILE_RANGE_WAIT_BEFORE);
	return result == -EIO || result == -ENOSPC || result == -EDQUOT ? (int)result : 0;
}

void backing_start_read(const struct backing *backing, int file, struct span offsets)
{
	for (uint64_t at = offsets.first; at < offsets.end; at += WILLNEED_PAGES)
		advise(backing, file, (struct span){at, smaller(at + WILLNEED_PAGES, offsets.end)},
		       POSIX_FADV_WILLNEED);
}

bool backing_is_zero(const struct backing *backing, uint64_t offset)
{
	static const char zeros[PAGE];
	char bytes[PAGE];
	long got = os_syscall(SYS_pread64, backing->files[backing->own].fd, bytes, PAGE,
			      offset * PAGE);
	backing_drop(backing, backing->own, (struct span){offset, offset + 1});
	return got == PAGE && !memcmp(bytes, zeros, PAGE);
}

uint64_t backing_time_read(const struct backing *backing, int file, uint64_t offset)
{
	char byte;
	uint64_t began = os_now_ns();
	os_syscall(SYS_pread64, backing->files[file].fd, &byte, 1, offset * PAGE);
	uint64_t ns = os_now_ns() - began;
	backing_drop(backing, file, (struct span){offset, offset + 1});
	return ns;
}

void backing_close(struct backing *backing, int file)
{
	os_close(backing->files[file].fd);
	lease_unmap(backing->files[file].lease);
	backing->files[file] = (struct backing_file){0};
}

void backing_after_fork(struct backing *backing, void *lease)
{
	if (backing->own != NO_FILE)
		backing->files[backing->own].lease = lease;
	backing->own = NO_FILE;
	ranges_finish(&backing->reserved);
	backing->reserved_pages = backing->region_count = backing->length = 0;
	backing->is_probed = backing->writes_through = backing->has_uncommitted_writes = false;
	leases_forget(&backing->leases);
}
