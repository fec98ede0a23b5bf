// Long reads and writes of files.
//
// No thread can be stopped inside such a call, and one call may touch many budgets of memory. An
// engine that keeps the budget by stopping threads has them made in pieces.
#undef _FORTIFY_SOURCE // which would define some of these names itself

#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/io/self.h"
#include "space/span.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

// With optimisation, stdio.h makes macros of these.
#undef fread_unlocked
#undef fwrite_unlocked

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

static size_t next_piece(size_t bytes)
{
	return smaller(bytes, engine_piece_bytes());
}

static ssize_t in_one(struct transfer whole, off_t offset)
{
	return whole.writes ? NEXT(pwrite64)(whole.fd, whole.buffer, whole.bytes, offset)
			    : NEXT(pread64)(whole.fd, whole.buffer, whole.bytes, offset);
}

static ssize_t in_pieces(struct transfer whole, off_t offset)
{
	int saved_errno = errno;
	size_t done = 0;
	while (done < whole.bytes) {
		size_t piece = next_piece(whole.bytes - done);
		struct transfer part = {whole.writes, whole.fd, (char *)whole.buffer + done, piece};
		ssize_t more = in_one(part, offset + (off_t)done);
		if (more < 0 && !done)
			return more;
		done += more > 0 ? (size_t)more : 0;
		if (more != (ssize_t)piece)
			break;
	}
	errno = saved_errno;
	return (ssize_t)done;
}

static ssize_t at_offset(struct transfer whole, off_t offset)
{
	return may_be_split(whole.fd, whole.bytes)
		       ? in_pieces(whole, offset)
		       : self_complete(in_one(whole, offset), whole, offset);
}

// Others may share the file's position, so the whole stretch is taken in one step.
static ssize_t at_position(struct transfer whole)
{
	long bytes = (long)whole.bytes;
	long end = may_be_split(whole.fd, whole.bytes) && whole.bytes <= SSIZE_MAX
			   ? os_syscall(SYS_lseek, whole.fd, bytes, SEEK_CUR)
			   : -1;
	if (end < bytes || end < 0)
		return self_complete(whole.writes ? NEXT(write)(whole.fd, whole.buffer, whole.bytes)
						  : NEXT(read)(whole.fd, whole.buffer, whole.bytes),
				     whole, SELF_AT_POSITION);
	ssize_t result = in_pieces(whole, end - bytes);
	if (result != bytes)
		os_syscall(SYS_lseek, whole.fd, (result > 0 ? result : 0) - bytes, SEEK_CUR);
	return result;
}

INTERPOSE ssize_t read(int fd, void *to, size_t bytes)
{
	return at_position((struct transfer){false, fd, to, bytes});
}

INTERPOSE ssize_t write(int fd, const void *from, size_t bytes)
{
	return at_position((struct transfer){true, fd, (void *)from, bytes});
}

INTERPOSE ssize_t pread64(int fd, void *to, size_t bytes, off_t offset)
{
	return at_offset((struct transfer){false, fd, to, bytes}, offset);
}

INTERPOSE ssize_t pwrite64(int fd, const void *from, size_t bytes, off_t offset)
{
	return at_offset((struct transfer){true, fd, (void *)from, bytes}, offset);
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
	for (size_t piece = 0, more = 0; done < bytes && more == piece; done += more) {
		piece = next_piece(bytes - done);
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

INTERPOSE size_t fwrite(const void *from, size_t size, size_t count, FILE *stream)
{
	return on_stream((stream_transfer *)NEXT(fwrite), from, size, count, stream);
}

INTERPOSE size_t fwrite_unlocked(const void *from, size_t size, size_t count, FILE *stream)
{
	return on_stream((stream_transfer *)NEXT(fwrite_unlocked), from, size, count, stream);
}

// With _FORTIFY_SOURCE, programs call these, and glibc's own would pass by those above.
// NOLINTBEGIN(bugprone-reserved-identifier): glibc's names
_Noreturn void __chk_fail(void);
ssize_t __read_chk(int fd, void *to, size_t bytes, size_t room);
ssize_t __pread64_chk(int fd, void *to, size_t bytes, off_t offset, size_t room);
size_t __fread_chk(void *to, size_t room, size_t size, size_t count, FILE *stream);
size_t __fread_unlocked_chk(void *to, size_t room, size_t size, size_t count, FILE *stream);

static void check_room(size_t room, size_t size, size_t count)
{
	if (size && count > room / size)
		__chk_fail();
}

INTERPOSE ssize_t __read_chk(int fd, void *to, size_t bytes, size_t room)
{
	check_room(room, 1, bytes);
	return at_position((struct transfer){false, fd, to, bytes});
}

INTERPOSE ssize_t __pread64_chk(int fd, void *to, size_t bytes, off_t offset, size_t room)
{
	check_room(room, 1, bytes);
	return at_offset((struct transfer){false, fd, to, bytes}, offset);
}

INTERPOSE __typeof__(__pread64_chk) __pread_chk __attribute__((alias("__pread64_chk")));

INTERPOSE size_t __fread_chk(void *to, size_t room, size_t size, size_t count, FILE *stream)
{
	check_room(room, size, count);
	return on_stream(NEXT(fread), to, size, count, stream);
}

INTERPOSE size_t __fread_unlocked_chk(void *to, size_t room, size_t size, size_t count,
				      FILE *stream)
{
	check_room(room, size, count);
	return on_stream(NEXT(fread_unlocked), to, size, count, stream);
}
// NOLINTEND(bugprone-reserved-identifier)
