// The *host* is the process that owns a pool: `mosaic run`, mosaicd or a keeper (detach.h). It
// serves the pool's socket, adjusts an automatic budget, measures jobs from outside and reaps dead
// members. Jobs go on if it ends. It has one thread:
//
//	host_init(&host);
//	host_listen(&host, ...);  // if there is a socket; first, so that a refusal touches no file
//	host_create(&host, ...);  // or attach host.share to another host's pool
//	host_watch(&host, ...);   // if this host has started a job
//	while (!host_step(&host, stop_fd))
//		;
//	host_finish(&host);
#ifndef HOST_HOST_H
#define HOST_HOST_H

#include "host/governor.h"
#include "host/monitor.h"
#include "host/problem.h"
#include "host/server.h"

// The longest that host_step() sleeps.
enum { HOST_TICK_MS = 200 };

// It points into itself, so it cannot be moved.
struct host {
	struct share share;
	struct server server;
	const char *socket_path; // the caller's string, or NULL
	bool made_pool; // if false, another host adjusts the budget and measures the whole pool
	uint64_t cleaned_up_ns; // when it last reaped
	struct governor governor;
	struct monitor own;	// of the job that this host started, if any
	struct monitor *joined; // by row, of jobs that joined and have no `mosaic run`
};

void host_init(struct host *host);

// Listens on the Unix socket `path`, which must outlive `host`. Waits up to `timeout_ms` for
// another process to give up that path. On failure returns false and fills `problem`.
bool host_listen(struct host *host, const char *path, int timeout_ms, struct problem *problem);

// Makes the pool, and writes the header of the ToC log if there is one. On failure returns false
// and fills `problem`.
bool host_create(struct host *host, const struct share_settings *settings, struct problem *problem);

// If this process is in a container that shows no limit, says on standard error, as `program`, that
// an automatic budget cannot follow one.
void tell_of_hidden_limit(const char *program);

// Calls tell_of_hidden_limit() if this host has made a pool whose budget is automatic.
void host_tell_of_hidden_limit(struct host *host, const char *program);

// Starts to monitor the job whose first process is `root`. Its warnings go to this process's
// standard error if `shares_stderr`, and else to that of `root`.
void host_watch(struct host *host, int root, bool shares_stderr);

// Fills `problem` for the errno `error` from the ToC log at `path`. Returns false.
bool explain_toc_log(const char *path, int error, struct problem *problem);

// Sleeps for at most one tick, and does whatever work is due. Returns whether `fd`, which may be
// -1, is readable.
bool host_step(struct host *host, int fd);

// Closes and removes the socket, and stops monitoring. The pool stays attached.
void host_finish(struct host *host);

#endif
