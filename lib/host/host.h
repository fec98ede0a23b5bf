// A host holds a pool, serves its socket, sets an automatic budget, watches jobs from outside and
// clears away dead members. No job needs it to live.
#ifndef HOST_HOST_H
#define HOST_HOST_H

#include "host/governor.h"
#include "host/monitor.h"
#include "host/problem.h"
#include "host/server.h"

enum { HOST_TICK_MS = 200 };

// It points into itself, so it cannot be moved.
struct host {
	struct share share;
	struct server server;
	const char *socket_path; // the caller's, or NULL
	bool made_pool;
	uint64_t tidied_ns;
	struct governor governor;
	struct monitor own;	// of the job that it started, if any
	struct monitor *guests; // by row, of jobs that joined with nobody to watch them
};

// In this order, so that a host whose socket is taken has touched no file: host_init, host_listen
// if there is a socket, then host_create or any other way to attach `share`.
void host_init(struct host *host);

// Waits up to `patience_ms` for another host to give up the path.
bool host_listen(struct host *host, const char *path, int patience_ms, struct problem *problem);

// Makes the pool and begins the ToC log.
bool host_create(struct host *host, const struct share_settings *settings, struct problem *problem);

// Watches the job of process `root`. Its warnings go to this process's stderr, or else to the
// root's.
void host_watch(struct host *host, int root, bool shares_stderr);

// Puts an errno into words, and returns false.
bool explain_toc_log(const char *path, int error, struct problem *problem);

// Does a host's work for at most one tick. Returns whether `fd`, which may be -1, is readable.
bool host_step(struct host *host, int fd);

// Closes and removes the socket, and stops watching. The pool stays attached.
void host_finish(struct host *host);

#endif
