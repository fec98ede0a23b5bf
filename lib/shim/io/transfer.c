// Long reads and writes of files.
//
// No thread can be stopped inside such a call, and one call may touch many budgets of memory. An
// engine that keeps the budget by stopping threads has them made in pieces.
#undef _FORTIFY_SOURCE // which would define some of these names itself

#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/io/self.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

// With optimisation, stdio.h makes macros of these.
#undef fread_unlocked
#undef fwrite_unlocked

// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
size_t __fread_chk(void *to, size_t room, size_t size, size_t count, FILE *stream);

typedef size_t stream_transfer(void *buffer, size_t size, size_t count, FILE *stream);

static bool is_long(size_t bytes)
{
	return bytes > ENGINE_LEAST_PIECE_BYTES && bytes > engine_piece_bytes();
}

// Pipes and sockets let a thread stop while it waits. Appending must stay one step. The files of
// /proc, which do work at a seek, have small blocks.
static bool may_be_split(int fd, size_t bytes)
{
	struct stat status;
	return is_long(bytes) && !os_syscall(SYS_fstat, fd, &status) &&
	       (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)) &&
	       status.st_blksize >= PAGE_BYTES && !(os_syscall(SYS_fcntl, fd, F_GETFL) & O_APPEND);
}

static ssize_t in_pieces(positioned_transfer *transfer, int fd, const void *buffer, size_t bytes,
			 off_t offset)
{
	int saved_errno = errno;
	size_t done = 0;
	for (size_t piece = engine_piece_bytes(); done < bytes;) {
		piece = piece < bytes - done ? piece : bytes - done;
		ssize_t more = transfer(fd, (char *)buffer + done, piece, offset + (off_t)done);
		if (more < 0 && !done)
			return more;
		done += more > 0 ? (size_t)more : 0;
		if (more != (ssize_t)piece)
			break;
	}
	errno = saved_errno;
	return (ssize_t)done;
}

static ssize_t read_at(int fd, void *to, size_t bytes, off_t offset)
{
	return NEXT(pread64)(fd, to, bytes, offset);
}

static ssize_t write_at(int fd, void *from, size_t bytes, off_t offset)
{
	return NEXT(pwrite64)(fd, from, bytes, offset);
}

static ssize_t at_offset(positioned_transfer *transfer, int fd, void *buffer, size_t bytes,
			 off_t offset)
{
	if (may_be_split(fd, bytes))
		return in_pieces(transfer, fd, buffer, bytes, offset);
	return self_complete(transfer(fd, buffer, bytes, offset), transfer, fd, buffer, bytes,
			     offset);
}

// Others may share the file's position, so the whole stretch is taken in one step. Returns false if
// the file has no position.
static bool at_position(positioned_transfer *transfer, int fd, void *buffer, size_t bytes,
			ssize_t *result)
{
	long end = may_be_split(fd, bytes) && bytes <= SSIZE_MAX
			   ? os_syscall(SYS_lseek, fd, bytes, SEEK_CUR)
			   : -1;
	if (end < (long)bytes || end < 0)
		return false;
	*result = in_pieces(transfer, fd, buffer, bytes, end - (long)bytes);
	if (*result != (ssize_t)bytes)
		os_syscall(SYS_lseek, fd, (*result > 0 ? *result : 0) - (long)bytes, SEEK_CUR);
	return true;
}

INTERPOSE ssize_t read(int fd, void *to, size_t bytes)
{
	ssize_t result;
	if (at_position(read_at, fd, to, bytes, &result))
		return result;
	return self_complete(NEXT(read)(fd, to, bytes), read_at, fd, to, bytes, SELF_AT_POSITION);
}

INTERPOSE ssize_t write(int fd, const void *from, size_t bytes)
{
	ssize_t result;
	if (at_position(write_at, fd, (void *)from, bytes, &result))
		return result;
	return self_complete(NEXT(write)(fd, from, bytes), write_at, fd, from, bytes,
			     SELF_AT_POSITION);
}

INTERPOSE ssize_t pread64(int fd, void *to, size_t bytes, off_t offset)
{
	return at_offset(read_at, fd, to, bytes, offset);
}

INTERPOSE ssize_t pwrite64(int fd, const void *from, size_t bytes, off_t offset)
{
	return at_offset(write_at, fd, (void *)from, bytes, offset);
}

// With 64-bit file offsets, the headers turn these names into the two above.
INTERPOSE __typeof__(pread64) plain_pread __asm__("pread") __attribute__((alias("pread64")));
INTERPOSE __typeof__(pwrite64) plain_pwrite __asm__("pwrite") __attribute__((alias("pwrite64")));

static void unlock_stream(void *stream)
{
	funlockfile(stream);
}

static size_t stream_in_pieces(stream_transfer *transfer, const void *buffer, size_t bytes,
			       FILE *stream)
{
	volatile size_t done = 0;
	flockfile(stream);
	pthread_cleanup_push(unlock_stream, stream);
	for (size_t piece = engine_piece_bytes(), more = piece; done < bytes && more == piece;
	     done += more) {
		piece = piece < bytes - done ? piece : bytes - done;
		more = transfer((char *)buffer + done, 1, piece, stream);
	}
	pthread_cleanup_pop(true);
	return done;
}

static size_t on_stream(stream_transfer *transfer, const void *buffer, size_t size, size_t count,
			FILE *stream)
{
	size_t bytes;
	if (__builtin_mul_overflow(size, count, &bytes) || !is_long(bytes))
		return transfer((void *)buffer, size, count, stream);
	return stream_in_pieces(transfer, buffer, bytes, stream) / size;
}

INTERPOSE size_t fread(void *to, size_t size, size_t count, FILE *stream)
{
	return on_stream(NEXT(fread), to, size, count, stream);
}

INTERPOSE size_t fread_unlocked(void *to, size_t size, size_t count, FILE *stream)
{
	return on_stream(NEXT(fread_unlocked), to, size, count, stream);
}

// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
INTERPOSE size_t __fread_chk(void *to, size_t room, size_t size, size_t count, FILE *stream)
{
	return size && count <= room / size ? on_stream(NEXT(fread), to, size, count, stream)
					    : NEXT(__fread_chk)(to, room, size, count, stream);
}

INTERPOSE size_t fwrite(const void *from, size_t size, size_t count, FILE *stream)
{
	return on_stream((stream_transfer *)NEXT(fwrite), from, size, count, stream);
}

INTERPOSE size_t fwrite_unlocked(const void *from, size_t size, size_t count, FILE *stream)
{
	return on_stream((stream_transfer *)NEXT(fwrite_unlocked), from, size, count, stream);
}
