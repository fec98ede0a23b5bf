// Files by which a program would see, or reach past, what the engine does to its memory.

// With these, the headers would rename or wrap the functions defined here.
#undef _FILE_OFFSET_BITS
#undef _FORTIFY_SOURCE

#include "engine/engine.h"
#include "os/proc.h"
#include "share/message.h"
#include "shim/interpose.h"
#include "shim/io/self.h"
#include "shim/shim.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <linux/userfaultfd.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/vfs.h>

// These hold the pages of a direct read without pinning them, so nothing would stop an eviction.
static bool reads_without_pins(int fd)
{
	const uint32_t CIFS = 0xff534d42, SMB2 = 0xfe534d42;
	enum {
		FUSE = 0x65735546,
		CEPH = 0x00c36400,
		LUSTRE = 0x0bd00bd0,
		GPFS = 0x47504653,
		BEEGFS = 0x19830326
	};
	const uint32_t kinds[] = {NFS_SUPER_MAGIC, V9FS_MAGIC, CIFS,  SMB2, FUSE, CEPH,
				  LUSTRE,	   GPFS,       BEEGFS};
	struct statfs status = {0};
	os_syscall(SYS_fstatfs, fd, &status);
	for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
		if ((uint32_t)status.f_type == kinds[i])
			return true;
	}
	return false;
}

void shim_vet_flags(int fd, int flags)
{
	if (!(flags & O_DIRECT) || !reads_without_pins(fd))
		return;
	long now = os_syscall(SYS_fcntl, fd, F_GETFL);
	if ((now & O_ACCMODE) != O_WRONLY && !os_syscall(SYS_fcntl, fd, F_SETFL, now & ~O_DIRECT) &&
	    engine_running())
		message_warn(WARN_DIRECT,
			     "it reads a network file with O_DIRECT, which is not safe with paging",
			     0, "that file goes through the page cache");
}

long shim_vet_file(long fd, const char *path, int flags)
{
	if (fd < 0)
		return fd;
	if (!self_allows((int)fd, path)) {
		os_close((int)fd);
		return -EACCES;
	}
	shim_vet_flags((int)fd, flags);
	return fd;
}

// The pager of a program that has just ended holds its executable for a moment longer.
static bool is_worth_retrying(int at, const char *path, unsigned *tries)
{
	enum { MOST_TRIES = 500, PAUSE_NS = 2000000 };
	if (errno != ETXTBSY || ++*tries > MOST_TRIES ||
	    (*tries == 1 && proc_any_executes(at, path)))
		return false;
	os_wait(NULL, 0, PAUSE_NS);
	return true;
}

#define PATIENTLY(at, path, call, failure)                                                         \
	({                                                                                         \
		__typeof__(call) result_;                                                          \
		unsigned tries_ = 0;                                                               \
		do                                                                                 \
			result_ = (call);                                                          \
		while (result_ == (failure) && is_worth_retrying(at, path, &tries_));              \
		result_;                                                                           \
	})

static int vet(int fd, const char *path, int flags)
{
	return fd < 0 ? fd : (int)set_errno(shim_vet_file(fd, path, flags));
}

// The argument after `last`, which the caller may not have passed: it is in a register all the
// same.
#define OPTIONAL(type, last)                                                                       \
	({                                                                                         \
		va_list rest_;                                                                     \
		va_start(rest_, last);                                                             \
		type value_ = va_arg(rest_, type);                                                 \
		va_end(rest_);                                                                     \
		value_;                                                                            \
	})

// NOLINTBEGIN(bugprone-reserved-identifier): with _FORTIFY_SOURCE, programs call the last two
#define OPEN_FAMILY(suffix)                                                                        \
	INTERPOSE int open##suffix(const char *path, int flags, ...)                               \
	{                                                                                          \
		return vet(PATIENTLY(AT_FDCWD, path,                                               \
				     NEXT(open##suffix)(path, flags, OPTIONAL(mode_t, flags)),     \
				     -1),                                                          \
			   path, flags);                                                           \
	}                                                                                          \
	INTERPOSE int openat##suffix(int at, const char *path, int flags, ...)                     \
	{                                                                                          \
		return vet(                                                                        \
			PATIENTLY(at, path,                                                        \
				  NEXT(openat##suffix)(at, path, flags, OPTIONAL(mode_t, flags)),  \
				  -1),                                                             \
			path, flags);                                                              \
	}                                                                                          \
	INTERPOSE int fcntl##suffix(int fd, int command, ...)                                      \
	{                                                                                          \
		long argument = OPTIONAL(long, command);                                           \
		int result = NEXT(fcntl##suffix)(fd, command, argument);                           \
		if (!result && command == F_SETFL)                                                 \
			shim_vet_flags(fd, (int)argument);                                         \
		return result;                                                                     \
	}                                                                                          \
	INTERPOSE FILE *fopen##suffix(const char *path, const char *mode)                          \
	{                                                                                          \
		return vet_stream(                                                                 \
			PATIENTLY(AT_FDCWD, path, NEXT(fopen##suffix)(path, mode), NULL), path);   \
	}                                                                                          \
	INTERPOSE FILE *freopen##suffix(const char *path, const char *mode, FILE *stream)          \
	{                                                                                          \
		return reopen(NEXT(freopen##suffix), path, mode, stream);                          \
	}                                                                                          \
	INTERPOSE int __open##suffix##_2(const char *path, int flags);                             \
	INTERPOSE int __open##suffix##_2(const char *path, int flags)                              \
	{                                                                                          \
		return vet(PATIENTLY(AT_FDCWD, path, NEXT(__open##suffix##_2)(path, flags), -1),   \
			   path, flags);                                                           \
	}                                                                                          \
	INTERPOSE int __openat##suffix##_2(int at, const char *path, int flags);                   \
	INTERPOSE int __openat##suffix##_2(int at, const char *path, int flags)                    \
	{                                                                                          \
		return vet(PATIENTLY(at, path, NEXT(__openat##suffix##_2)(at, path, flags), -1),   \
			   path, flags);                                                           \
	}
// NOLINTEND(bugprone-reserved-identifier)

static FILE *vet_stream(FILE *stream, const char *path)
{
	if (!stream || self_allows(fileno(stream), path))
		return stream;
	fclose(stream);
	errno = EACCES;
	return NULL;
}

// The program may yet close the stream, so only its file is closed here, by opening no other.
static FILE *reopen(__typeof__(&freopen) next, const char *path, const char *mode, FILE *stream)
{
	FILE *result = next(path, mode, stream);
	if (!result || !path || self_allows(fileno(stream), path))
		return result;
	next("", mode, stream);
	errno = EACCES;
	return NULL;
}

OPEN_FAMILY()
OPEN_FAMILY(64)

INTERPOSE int ioctl(int fd, unsigned long request, ...)
{
	void *argument = OPTIONAL(void *, request);
	if ((uint32_t)request == UFFDIO_REGISTER)
		return (int)set_errno(engine_uffdio_register(fd, argument));
	return NEXT(ioctl)(fd, request, argument);
}
