// read, write and their relatives, which are interposed to split long reads and for proc_self.h.
//
// No thread can be stopped inside such a call, and one read may fill many budgets of anonymous
// memory. So for an engine that keeps the budget by stopping threads, a long read is made in
// pieces. A write is never split: others could see the file between two pieces, or the writer could
// be killed there.
#undef _FORTIFY_SOURCE // which would define some of these names itself

#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/io/proc_self.h"
#include "shim/runtime_hooks.h"
#include "shim/wait.h"
#include "space/span.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

// With optimisation, stdio.h makes a macro of this.
#undef fread_unlocked

typedef size_t stream_read(void *buffer, size_t size, size_t count, FILE *stream);

static bool is_long(size_t bytes)
{
	return bytes > ENGINE_MIN_TRANSFER_BYTES && bytes > engine_max_transfer_bytes();
}

// Returns the size of a file whose reads may be split, or else 0. Pipes and sockets let a thread
// stop while it waits. The files of /proc, which do work at a seek, have small blocks.
static off_t splittable_size(int fd)
{
	struct stat status;
	if (os_syscall(SYS_fstat, fd, &status) || status.st_blksize < PAGE_BYTES)
		return 0;
	// The kernel itself refuses a seek beyond the end of a block device.
	return S_ISBLK(status.st_mode) ? SSIZE_MAX : S_ISREG(status.st_mode) ? status.st_size : 0;
}

static size_t next_piece(size_t bytes)
{
	return smaller(bytes, engine_max_transfer_bytes());
}

static ssize_t read_in_pieces(int fd, char *to, size_t bytes, off_t offset)
{
	int saved_errno = errno;
	size_t done = 0;
	while (done < bytes) {
		size_t piece = next_piece(bytes - done);
		ssize_t more = NEXT(pread64)(fd, to + done, piece, offset + (off_t)done);
		if (more < 0 && !done)
			return more;
		done += more > 0 ? (size_t)more : 0;
		if (more != (ssize_t)piece)
			break;
	}
	errno = saved_errno;
	return (ssize_t)done;
}

static ssize_t read_at_offset(int fd, void *to, size_t bytes, off_t offset)
{
	if (is_long(bytes) && splittable_size(fd))
		return read_in_pieces(fd, to, bytes, offset);
	return proc_self_finish_transfer(NEXT(pread64)(fd, to, bytes, offset),
					 (struct transfer){false, fd, to, bytes}, offset);
}

// Returns how much a read at the file's position will get, or 0 if that is too little to split.
static size_t bytes_to_split(int fd, size_t bytes)
{
	off_t size = is_long(bytes) ? splittable_size(fd) : 0;
	off_t position = size ? os_syscall(SYS_lseek, fd, 0, SEEK_CUR) : -1;
	size_t available = position < 0 || position > size ? 0 : smaller(bytes, size - position);
	return is_long(available) ? available : 0;
}

// Others may share the file's position, so it moves in one step, to where one read would leave it.
static ssize_t read_at_position(int fd, void *to, size_t bytes)
{
	long claimed = (long)bytes_to_split(fd, bytes);
	long end = claimed ? os_syscall(SYS_lseek, fd, claimed, SEEK_CUR) : -1;
	if (end < claimed)
		return proc_self_finish_transfer(
			ANNOUNCED(NEXT(read)(fd, to, bytes), fd, to, bytes),
			(struct transfer){false, fd, to, bytes}, TRANSFER_AT_POSITION);
	ssize_t result = read_in_pieces(fd, to, (size_t)claimed, end - claimed);
	if (result != claimed)
		os_syscall(SYS_lseek, fd, (result > 0 ? result : 0) - claimed, SEEK_CUR);
	return result;
}

INTERPOSE ssize_t read(int fd, void *to, size_t bytes)
{
	return read_at_position(fd, to, bytes);
}

INTERPOSE ssize_t pread64(int fd, void *to, size_t bytes, off_t offset)
{
	return read_at_offset(fd, to, bytes, offset);
}

INTERPOSE ssize_t write(int fd, const void *from, size_t bytes)
{
	ssize_t written = ANNOUNCED(NEXT(write)(fd, from, bytes), fd, from, bytes);
	if (runtime_reads_output && written > 0)
		runtime_note_output(fd, from, (size_t)written);
	return proc_self_finish_transfer(written, (struct transfer){true, fd, (void *)from, bytes},
					 TRANSFER_AT_POSITION);
}

INTERPOSE ssize_t pwrite64(int fd, const void *from, size_t bytes, off_t offset)
{
	return proc_self_finish_transfer(NEXT(pwrite64)(fd, from, bytes, offset),
					 (struct transfer){true, fd, (void *)from, bytes}, offset);
}

// With 64-bit file offsets, the headers turn these names into pread64 and pwrite64.
INTERPOSE __typeof__(pread64) plain_pread __asm__("pread") __attribute__((alias("pread64")));
INTERPOSE __typeof__(pwrite64) plain_pwrite __asm__("pwrite") __attribute__((alias("pwrite64")));

static void unlock_stream(void *stream)
{
	funlockfile(stream);
}

static size_t stream_in_pieces(stream_read *next, void *buffer, size_t bytes, FILE *stream)
{
	volatile size_t done = 0;
	flockfile(stream);
	pthread_cleanup_push(unlock_stream, stream);
	for (size_t piece = 0, more = 0; done < bytes && more == piece; done += more) {
		piece = next_piece(bytes - done);
		more = next((char *)buffer + done, 1, piece, stream);
	}
	pthread_cleanup_pop(true);
	return done;
}

static size_t read_stream(stream_read *next, void *buffer, size_t size, size_t count, FILE *stream)
{
	size_t bytes;
	if (__builtin_mul_overflow(size, count, &bytes) || !is_long(bytes))
		return next(buffer, size, count, stream);
	return stream_in_pieces(next, buffer, bytes, stream) / size;
}

INTERPOSE size_t fread(void *to, size_t size, size_t count, FILE *stream)
{
	return read_stream(NEXT(fread), to, size, count, stream);
}

INTERPOSE size_t fread_unlocked(void *to, size_t size, size_t count, FILE *stream)
{
	return read_stream(NEXT(fread_unlocked), to, size, count, stream);
}

// With _FORTIFY_SOURCE, programs call these, and glibc's versions would bypass the functions above.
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
	return read_at_position(fd, to, bytes);
}

INTERPOSE ssize_t __pread64_chk(int fd, void *to, size_t bytes, off_t offset, size_t room)
{
	check_room(room, 1, bytes);
	return read_at_offset(fd, to, bytes, offset);
}

INTERPOSE __typeof__(__pread64_chk) __pread_chk __attribute__((alias("__pread64_chk")));

INTERPOSE size_t __fread_chk(void *to, size_t room, size_t size, size_t count, FILE *stream)
{
	check_room(room, size, count);
	return read_stream(NEXT(fread), to, size, count, stream);
}

INTERPOSE size_t __fread_unlocked_chk(void *to, size_t room, size_t size, size_t count,
				      FILE *stream)
{
	check_room(room, size, count);
	return read_stream(NEXT(fread_unlocked), to, size, count, stream);
}
// NOLINTEND(bugprone-reserved-identifier)
