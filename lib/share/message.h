// Warnings and fatal errors from inside a managed process.
//
// Each message goes to the program's standard error and into the pool's notes, for the summary. If
// the pager cannot open that file, the message is *undelivered*: it waits in the account until the
// host, or the program as it exits, writes it.
//
// A process belongs to one pool, so most of these functions take no handle.
#ifndef SHARE_MESSAGE_H
#define SHARE_MESSAGE_H

#include "share/share.h"

// Sets the pool that messages are recorded in. Call this before message_warn().
void message_init(struct share *share);

enum warning {
	WARN_SWAP,	    // pages cannot leave RAM
	WARN_TOC_LOG,	    // the ToC log cannot be written
	WARN_MANAGE,	    // a mapping cannot be managed
	WARN_LOST_PAGE,	    // a page cannot be read back
	WARN_RAW_FORK,	    // the program forked by a raw system call
	WARN_PLAIN_FORK,    // a forked child can have no pager
	WARN_BLIND_FORK,    // a fork may have missed a raw system call
	WARN_DIRECT,	    // the program reads a network file with O_DIRECT
	WARN_NO_KEEPALIVE,  // uffd_keep_alive() failed
	WARN_RELEASE,	    // memory cannot be moved back out of the file engine's file
	WARN_INLINE_CALL,   // the program's code changes its mappings by inline system calls
	WARN_WRITE_THROUGH, // the file engine cannot reserve room in the swap folder
	WARN_SHARED_MEMORY, // the program asks for more shared memory than the limit leaves
};

// Writes "mosaic: process PID: WHAT: ERROR; CONSEQUENCE", unless the job has had this `warning`
// before. WARN_LOST_PAGE is given once in each process instead. `error` is a negative errno or 0,
// and `consequence` may be NULL. Any thread may call this. It waits for at most half a second.
void message_warn(enum warning warning, const char *what, int error, const char *consequence);

// Writes this process's undelivered messages that the host has not. A thread of the program calls
// this just before it exits, because whoever reads its standard error may stop then.
void message_flush(void);

// Claims the undelivered message at `index` in the account of the handle's job. Returns true to the
// one caller that is to write it.
bool message_claim(const struct share *share, unsigned index);

// Records that the caller has written the message that it claimed.
void message_mark_written(const struct share *share, unsigned index);

// Writes a message and ends the program, because going on could give it a wrong byte. The status is
// 125, or SIGKILL where a pager in another process has to end it. `error` is a negative errno or 0.
_Noreturn void fatal(const char *what, int error);

// Writes `bytes` of `line` to descriptor 2 and exits with status 125. This starts no thread and
// does not call the C library, whose functions may be wrappers that cannot run yet.
_Noreturn void fatal_raw(const char *line, size_t bytes);

// Calls fatal_raw() with a string literal, for a process whose engine is not running.
#define fatal_without_engine(literal) fatal_raw(literal, sizeof "" literal - 1)

// Calls fatal() unless `condition` is true. The engines check their invariants with this.
#define REQUIRE(condition) ((condition) ? (void)0 : fatal("broken invariant: " #condition, 0))

// Calls fatal() if `error` is negative.
static inline void must(int error, const char *what)
{
	if (error < 0)
		fatal(what, error);
}

#endif
