#include "host/host.h"

#include "host/endpoint.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <mosaic/toclog.h>
#include <poll.h>
#include <unistd.h>

enum { RETRY_MS = 20, NS_PER_MS = 1000000 };

void host_init(struct host *host)
{
	*host = (struct host){.share.id = -1};
	server_init(&host->server, &host->share);
}

bool host_listen(struct host *host, const char *path, int patience_ms, struct problem *problem)
{
	int fd = endpoint_listen(path);
	for (; fd == -EADDRINUSE && patience_ms > 0; patience_ms -= RETRY_MS) {
		poll(NULL, 0, RETRY_MS);
		fd = endpoint_listen(path);
	}
	if (fd >= 0) {
		host->server.listeners[PROTOCOL_LINE] = fd;
		host->socket_path = path;
		return true;
	}
	const char *why = error_text(fd), *fix = "Give a path in a folder that you can write.";
	if (fd == -EADDRINUSE) {
		why = "it is in use by a running process";
		fix = "Stop that one, or give another path.";
	} else if (fd == -ENOTSOCK) {
		why = "a file that is not a socket is there";
		fix = "Remove it, or give another path.";
	} else if (fd == -ENAMETOOLONG) {
		fix = "A socket's path has at most 107 bytes.";
	}
	return problem_set(problem, "cannot listen on socket %s: %s\n%s", path, why, fix);
}

bool explain_toc_log(const char *path, int error, struct problem *problem)
{
	return problem_set(
		problem,
		"cannot write the ToC log %s: %s\nGive --toc-log a file that you can write.", path,
		error_text(error));
}

static bool begin_toc_log(const struct share *share, const char *path, struct problem *problem)
{
	uint8_t header[MOSAIC_TOCLOG_HEADER_BYTES];
	mosaic_toclog_encode_header(header, &share->pool.config);
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
	ssize_t wrote = fd < 0 ? -1 : write(fd, header, sizeof header);
	int error = wrote < 0 ? errno : wrote == sizeof header ? 0 : ENOSPC;
	os_close(fd);
	return !error || explain_toc_log(path, error, problem);
}

bool host_create(struct host *host, const struct share_settings *settings, struct problem *problem)
{
	int error = share_create(&host->share, settings);
	if (error)
		return problem_set(problem,
				   "cannot make the pool's System V shared memory: %s\n"
				   "Check the limits that `ipcs -lm` and `ulimit -v` show.",
				   error_text(error));
	return !settings->toc_log[0] || begin_toc_log(&host->share, settings->toc_log, problem);
}

bool host_step(struct host *host, int fd)
{
	if (server_step(&host->server, fd, HOST_TICK_MS))
		return true;
	// Half a tick, so that a wait that ends just short of one does not skip its turn.
	uint64_t now = os_now_ns();
	if (now - host->reaped_ns >= (uint64_t)HOST_TICK_MS / 2 * NS_PER_MS) {
		share_tidy(&host->share);
		host->reaped_ns = now;
	}
	return false;
}

void host_finish(struct host *host)
{
	server_finish(&host->server);
	// The path may be another host's by now.
	if (host->socket_path)
		endpoint_remove_stale(host->socket_path);
	host->socket_path = NULL;
}
