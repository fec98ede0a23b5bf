// What an engine tells the user. Each message goes to standard error and into the summary.
//
// A process belongs to one pool, so these take no handle, and any module may call them.
#ifndef SHARE_MESSAGE_H
#define SHARE_MESSAGE_H

#include "share/share.h"

void message_init(struct share *share);

// Each is given once a job.
enum warning {
	WARN_SWAP,
	WARN_TOC_LOG,
	WARN_MANAGE,
	WARN_LOST_PAGE,
	WARN_RAW_FORK,
	WARN_PLAIN_FORK,
	WARN_DIRECT,
	WARN_NO_KEEPALIVE,
	WARN_RELEASE,
	WARN_INLINE_CALL,
};

// `error` is a negative errno, or 0 for none. `consequence` may be NULL.
void message_warn(enum warning warning, const char *what, int error, const char *consequence);

// A message that a pager cannot write is left to the host. Whoever reads the program's standard
// error may stop when the program exits, so a thread of the program calls this just before, and
// writes what the host has not.
void message_flush(void);

// Whether the caller is the one to write the message at this index of the account's `unsaid`.
bool message_claim(const struct share *share, unsigned index);

// Whoever has claimed a message calls this once the message is written.
void message_mark_written(const struct share *share, unsigned index);

// Ends the process with status 125: going on could give the program a wrong byte.
_Noreturn void fatal(const char *what, int error);

// The same for a process that has no engine to speak for it. The literal is written as it is, and
// the C library is not called: its functions may be wrappers that cannot run yet.
#define fatal_without_engine(literal) fatal_raw(literal, sizeof "" literal - 1)
_Noreturn void fatal_raw(const char *line, size_t bytes);

static inline void must(int error, const char *what)
{
	if (error < 0)
		fatal(what, error);
}

#endif
