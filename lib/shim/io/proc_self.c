#include "shim/io/proc_self.h"

#include "engine/engine.h"
#include "os/maps.h"
#include "shim/interpose.h"
#include "space/span.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

// Small beside any budget, so that a piece which is brought in is still in RAM for the transfer.
enum { PREFAULT_PIECE_BYTES = 256 << 10 };

static atomic_bool has_opened_memory; // the program has opened its own /proc/PID/mem
static atomic_bool tracks_writes;     // the program has opened its own /proc/PID/clear_refs

enum { FD_PATH_BYTES = sizeof "/proc/thread-self/fd/" + OS_DECIMAL_BYTES };

static void path_of_descriptor(char path[FD_PATH_BYTES], int fd)
{
	char digits[OS_DECIMAL_BYTES];
	stpcpy(stpcpy(path, "/proc/thread-self/fd/"), os_decimal(digits, (unsigned)fd));
}

static bool is_named(const char *path, const char *name)
{
	const char *last = strrchr(path, '/');
	return symbols_same_name(last ? last + 1 : path, name);
}

// Returns whether `fd` is the file `name` in this process's folder of /proc.
static bool is_own(int fd, const char *name)
{
	char path[FD_PATH_BYTES], target[128] = "", self[OS_DECIMAL_BYTES + 1] = "";
	path_of_descriptor(path, fd);
	long length = os_syscall(SYS_readlinkat, AT_FDCWD, "/proc/self", self, OS_DECIMAL_BYTES);
	if (length <= 0 ||
	    os_syscall(SYS_readlinkat, AT_FDCWD, path, target, sizeof target - 1) <= 0)
		return false;
	self[length] = '/';
	return !strncmp(target, "/proc/", 6) && !strncmp(target + 6, self, (size_t)length + 1) &&
	       is_named(target, name);
}

// Leaves a descriptor open on its file, but with every read failing.
static bool make_unreadable(int fd)
{
	char path[FD_PATH_BYTES];
	path_of_descriptor(path, fd);
	int path_only = (int)os_syscall(SYS_openat, AT_FDCWD, path, O_PATH | O_CLOEXEC);
	bool done = os_syscall(SYS_dup3, path_only, fd, O_CLOEXEC) == fd;
	os_close(path_only);
	return done;
}

// pagemap would show pages that are away as never touched, and a program that trusts that skips
// them. Programs must cope without pagemap, since many sandboxes hide it. A program that has opened
// clear_refs wants soft-dirty bits, and has to read pagemap to learn whether the kernel has them.
// Boehm's collector takes a failed read to mean that it has not, but would warn of a failed open.
bool proc_self_after_open(int fd, const char *path)
{
	if (is_named(path, "mem") && is_own(fd, "mem"))
		has_opened_memory = true;
	if (is_named(path, "clear_refs") && is_own(fd, "clear_refs"))
		tracks_writes = true;
	return !is_named(path, "pagemap") || !is_own(fd, "pagemap") ||
	       (tracks_writes && make_unreadable(fd));
}

static bool is_own_memory(int fd)
{
	struct statfs status;
	return !os_syscall(SYS_fstatfs, fd, &status) && status.f_type == PROC_SUPER_MAGIC &&
	       is_own(fd, "mem");
}

static long transfer_at(struct transfer part, uintptr_t at)
{
	return os_syscall(part.writes ? SYS_pwrite64 : SYS_pread64, part.fd, part.buffer,
			  part.bytes, at);
}

// Shortens `part` to its leading pages that have all been touched, or all not. Returns true if they
// have been touched.
static bool shorten_to_uniform(struct transfer *part, uintptr_t at)
{
	unsigned char touched[PREFAULT_PIECE_BYTES / PAGE + 1] = {0};
	if (engine_mincore(at & -PAGE, at % PAGE + part->bytes, touched))
		return true;
	size_t pages = 1;
	while (pages < sizeof touched && !((touched[pages] ^ touched[0]) & 1))
		pages++;
	part->bytes = smaller(part->bytes, pages * PAGE - at % PAGE);
	return touched[0] & 1;
}

// Reads zeros for untouched PROT_NONE memory. They come from a scratch mapping, so that the kernel
// still decides whether such a read is allowed and whether the buffer can be written.
static long read_inaccessible_zeros(struct transfer part)
{
	long zeros =
		os_syscall(SYS_mmap, 0, part.bytes, PROT_NONE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (os_failed(zeros))
		return zeros;
	long done = transfer_at(part, (uintptr_t)zeros);
	os_syscall(SYS_munmap, zeros, part.bytes);
	return done;
}

// /proc/self/mem may override a mapping's protection, as when a JIT compiler writes its own code.
// That does not work on managed memory, so the engine stops managing `part`. The exception is a
// read of untouched PROT_NONE memory, which may be a reservation for a future heap.
static long force_access(struct transfer part, uintptr_t at)
{
	struct mapping mapping = maps_find(at);
	if (!mapping.end)
		return -EIO;
	part.bytes = smaller(part.bytes, mapping.end - at);
	if (!part.writes && mapping.protection == PROT_NONE && !shorten_to_uniform(&part, at))
		return read_inaccessible_zeros(part);
	engine_unmanage(at, part.bytes);
	return transfer_at(part, at);
}

// Transfers the start of `rest`. The kernel does not wait for a userfaultfd here, so managed pages
// are brought in first. No other memory is: a fault there might wait for the program's own
// userfaultfd, or hit the engine's staging area.
static long transfer_piece(struct transfer rest, uintptr_t at)
{
	size_t managed = engine_managed_bytes(at, smaller(rest.bytes, PREFAULT_PIECE_BYTES));
	if (!managed)
		return transfer_at(rest, at);
	rest.bytes = managed;
	for (int tries = 0; tries < 2; tries++) {
		// A page that a fork shares may be write-protected, which the kernel does not wait
		// for either.
		if (!rest.writes ||
		    os_syscall(SYS_madvise, at & -PAGE, at % PAGE + managed, MADV_POPULATE_WRITE))
			os_syscall(SYS_madvise, at & -PAGE, at % PAGE + managed,
				   MADV_POPULATE_READ);
		long done = transfer_at(rest, at);
		if (done != -EIO)
			return done;
	}
	return force_access(rest, at);
}

ssize_t proc_self_finish_transfer(ssize_t result, struct transfer whole, off_t offset)
{
	if (!has_opened_memory || (result < 0 ? errno != EIO : (size_t)result == whole.bytes) ||
	    !engine_running() || !is_own_memory(whole.fd))
		return result;
	size_t done = result > 0 ? (size_t)result : 0;
	bool at_position = offset == TRANSFER_AT_POSITION;
	uintptr_t start = at_position
				  ? (uintptr_t)os_syscall(SYS_lseek, whole.fd, 0, SEEK_CUR) - done
				  : (uintptr_t)offset;
	while (done < whole.bytes) {
		struct transfer rest = {whole.writes, whole.fd, (char *)whole.buffer + done,
					whole.bytes - done};
		long more = transfer_piece(rest, start + done);
		if (more <= 0)
			break;
		done += (size_t)more;
	}
	if (at_position)
		os_syscall(SYS_lseek, whole.fd, start + done, SEEK_SET);
	return done ? (ssize_t)done : result;
}
