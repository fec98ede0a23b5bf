// The open and fopen families. Each new descriptor is checked by proc_self.h and direct.c, and an
// ETXTBSY that only an engine has caused is waited out.

// With these, the headers would rename or wrap the functions defined here.
#undef _FILE_OFFSET_BITS
#undef _FORTIFY_SOURCE

#include "os/proc.h"
#include "shim/interpose.h"
#include "shim/io/proc_self.h"
#include "shim/shim.h"

#include <fcntl.h>
#include <stdio.h>

long shim_after_open(long fd, const char *path, int flags)
{
	if (fd < 0)
		return fd;
	if (!proc_self_after_open((int)fd, path)) {
		os_close((int)fd);
		return -EACCES;
	}
	shim_drop_unsafe_direct_io((int)fd, flags);
	return fd;
}

// Returns whether to repeat an open that has failed, after a pause. The engine of a program that
// has just ended keeps the program's executable busy for a moment longer.
static bool is_worth_retrying(int at, const char *path, unsigned *tries)
{
	// A second in all, after which the cause is taken to be something else.
	enum { BUSY_TRIES = 500, BUSY_PAUSE_NS = 2000000 };
	if (errno != ETXTBSY || ++*tries > BUSY_TRIES ||
	    (*tries == 1 && proc_any_executes(at, path)))
		return false;
	os_wait(NULL, 0, BUSY_PAUSE_NS);
	return true;
}

// Evaluates `call`, which opens `path`, again for as long as it yields `failure` and
// is_worth_retrying.
#define RETRY_IF_BUSY(at, path, call, failure)                                                     \
	({                                                                                         \
		__typeof__(call) result_;                                                          \
		unsigned tries_ = 0;                                                               \
		do                                                                                 \
			result_ = (call);                                                          \
		while (result_ == (failure) && is_worth_retrying(at, path, &tries_));              \
		result_;                                                                           \
	})

static int after_open(int fd, const char *path, int flags)
{
	return fd < 0 ? fd : (int)set_errno(shim_after_open(fd, path, flags));
}

// NOLINTBEGIN(bugprone-reserved-identifier): with _FORTIFY_SOURCE, programs call the last two
#define OPEN_FAMILY(suffix)                                                                        \
	INTERPOSE int open##suffix(const char *path, int flags, ...)                               \
	{                                                                                          \
		return after_open(                                                                 \
			RETRY_IF_BUSY(AT_FDCWD, path,                                              \
				      NEXT(open##suffix)(path, flags, OPTIONAL(mode_t, flags)),    \
				      -1),                                                         \
			path, flags);                                                              \
	}                                                                                          \
	INTERPOSE int openat##suffix(int at, const char *path, int flags, ...)                     \
	{                                                                                          \
		return after_open(RETRY_IF_BUSY(at, path,                                          \
						NEXT(openat##suffix)(at, path, flags,              \
								     OPTIONAL(mode_t, flags)),     \
						-1),                                               \
				  path, flags);                                                    \
	}                                                                                          \
	INTERPOSE FILE *fopen##suffix(const char *path, const char *mode)                          \
	{                                                                                          \
		return after_fopen(                                                                \
			RETRY_IF_BUSY(AT_FDCWD, path, NEXT(fopen##suffix)(path, mode), NULL),      \
			path);                                                                     \
	}                                                                                          \
	INTERPOSE FILE *freopen##suffix(const char *path, const char *mode, FILE *stream)          \
	{                                                                                          \
		return reopen(NEXT(freopen##suffix), path, mode, stream);                          \
	}                                                                                          \
	INTERPOSE int __open##suffix##_2(const char *path, int flags);                             \
	INTERPOSE int __open##suffix##_2(const char *path, int flags)                              \
	{                                                                                          \
		return after_open(                                                                 \
			RETRY_IF_BUSY(AT_FDCWD, path, NEXT(__open##suffix##_2)(path, flags), -1),  \
			path, flags);                                                              \
	}                                                                                          \
	INTERPOSE int __openat##suffix##_2(int at, const char *path, int flags);                   \
	INTERPOSE int __openat##suffix##_2(int at, const char *path, int flags)                    \
	{                                                                                          \
		return after_open(                                                                 \
			RETRY_IF_BUSY(at, path, NEXT(__openat##suffix##_2)(at, path, flags), -1),  \
			path, flags);                                                              \
	}
// NOLINTEND(bugprone-reserved-identifier)

static FILE *after_fopen(FILE *stream, const char *path)
{
	if (!stream || proc_self_after_open(fileno(stream), path))
		return stream;
	fclose(stream);
	errno = EACCES;
	return NULL;
}

// The program may still fclose a stream that it has failed to reopen. So a refused stream is not
// freed here: reopening it on "", which fails, closes only its descriptor.
static FILE *reopen(__typeof__(&freopen) next, const char *path, const char *mode, FILE *stream)
{
	FILE *result = next(path, mode, stream);
	if (!result || !path || proc_self_after_open(fileno(stream), path))
		return result;
	next("", mode, stream);
	errno = EACCES;
	return NULL;
}

OPEN_FAMILY()
OPEN_FAMILY(64)
