#include "shim/io/self.h"

#include "engine/engine.h"
#include "os/maps.h"
#include "shim/interpose.h"
#include "space/span.h"

#include <linux/magic.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

// Small beside any budget, so that a piece is still in RAM when its turn comes.
enum { PIECE_BYTES = 256 << 10 };

static atomic_bool has_opened_memory;

static bool is_named(const char *path, const char *name)
{
	const char *last = strrchr(path, '/');
	return symbols_same_name(last ? last + 1 : path, name);
}

static bool is_own(int fd, const char *name)
{
	char path[48], digits[OS_DECIMAL_BYTES], target[128] = "", self[OS_DECIMAL_BYTES + 1] = "";
	stpcpy(stpcpy(path, "/proc/thread-self/fd/"), os_decimal(digits, (unsigned)fd));
	long length = os_syscall(SYS_readlink, "/proc/self", self, OS_DECIMAL_BYTES);
	if (length <= 0 || os_syscall(SYS_readlink, path, target, sizeof target - 1) <= 0)
		return false;
	self[length] = '/';
	return !strncmp(target, "/proc/", 6) && !strncmp(target + 6, self, (size_t)length + 1) &&
	       is_named(target, name);
}

// pagemap would show pages that are away as never touched, and a program that trusts that skips
// them. Programs must expect not to get it, since many sandboxes hide it.
bool self_allows(int fd, const char *path)
{
	if (is_named(path, "mem") && is_own(fd, "mem"))
		has_opened_memory = true;
	return !is_named(path, "pagemap") || !is_own(fd, "pagemap");
}

static bool is_own_memory(int fd)
{
	struct statfs status;
	return !os_syscall(SYS_fstatfs, fd, &status) && status.f_type == PROC_SUPER_MAGIC &&
	       is_own(fd, "mem");
}

// The kernel does not wait for a page here, so it is brought in first. Where only the engine stands
// in the way of a forced access, as when a compiler writes its own code, the engine gives way.
static ssize_t force_piece(positioned_transfer *transfer, int fd, char *buffer, size_t bytes,
			   uintptr_t at)
{
	bytes = smaller(bytes, PIECE_BYTES);
	for (int tries = 0; tries < 2; tries++) {
		os_syscall(SYS_madvise, at & -PAGE, at % PAGE + bytes, MADV_POPULATE_READ);
		ssize_t done = transfer(fd, buffer, bytes, (off_t)at);
		if (done >= 0 || errno != EIO)
			return done;
	}
	struct mapping mapping = maps_find(at);
	if (!mapping.end)
		return -1;
	bytes = smaller(bytes, mapping.end - at);
	engine_leave_alone(at, bytes);
	return transfer(fd, buffer, bytes, (off_t)at);
}

ssize_t self_complete(ssize_t result, positioned_transfer *transfer, int fd, const void *buffer,
		      size_t bytes, off_t offset)
{
	if (!has_opened_memory || (result < 0 ? errno != EIO : (size_t)result == bytes) ||
	    !engine_running() || !is_own_memory(fd))
		return result;
	int saved_errno = errno;
	size_t done = result > 0 ? (size_t)result : 0;
	bool at_position = offset == SELF_AT_POSITION;
	uintptr_t start = at_position ? (uintptr_t)os_syscall(SYS_lseek, fd, 0, SEEK_CUR) - done
				      : (uintptr_t)offset;
	for (ssize_t more; done < bytes && (more = force_piece(transfer, fd, (char *)buffer + done,
							       bytes - done, start + done)) > 0;)
		done += (size_t)more;
	if (at_position)
		os_syscall(SYS_lseek, fd, start + done, SEEK_SET);
	errno = saved_errno;
	return done ? (ssize_t)done : result;
}
