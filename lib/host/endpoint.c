#include "host/endpoint.h"

#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

enum { LOCK_TRIES = 50, LOCK_PAUSE_MS = 2 };

static int make_address(struct sockaddr_un *address, const char *path)
{
	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	size_t length = strlen(path);
	if (length >= sizeof address->sun_path)
		return -ENAMETOOLONG;
	memcpy(address->sun_path, path, length);
	return 0;
}

int endpoint_connect(const char *path, int timeout_seconds)
{
	struct sockaddr_un address;
	int error = make_address(&address, path);
	if (error)
		return error;
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | (timeout_seconds ? 0 : SOCK_NONBLOCK),
			0);
	if (fd < 0)
		return -errno;
	struct timeval timeout = {.tv_sec = timeout_seconds};
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
	do
		error = (int)os_syscall(SYS_connect, fd, &address, sizeof address);
	while (error == -EINTR);
	if (error)
		os_close(fd);
	return error ? error : fd;
}

// Keeps one starting host from taking another's socket, bound but not yet listening, for stale.
// Anyone can hold this lock, so the wait is short. Returns a descriptor to close, or -1.
static int lock_folder(const char *path)
{
	char folder[sizeof(struct sockaddr_un)];
	const char *slash = strrchr(path, '/');
	snprintf(folder, sizeof folder, "%.*s.", slash ? (int)(slash - path) + 1 : 0, path);
	int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	for (int i = 0; fd >= 0 && i < LOCK_TRIES && flock(fd, LOCK_EX | LOCK_NB); i++)
		poll(NULL, 0, LOCK_PAUSE_MS);
	return fd;
}

// Returns 0 if nothing is at `path` any more.
static int clear_path(const char *path)
{
	struct stat status;
	if (lstat(path, &status))
		return errno == ENOENT ? 0 : -errno;
	if (!S_ISSOCK(status.st_mode))
		return -ENOTSOCK;
	int fd = endpoint_connect(path, 0);
	os_close(fd);
	if (fd != -ECONNREFUSED && fd != -ENOENT)
		return fd == -EACCES ? fd : -EADDRINUSE;
	return unlink(path) && errno != ENOENT ? -errno : 0;
}

int endpoint_listen(const char *path)
{
	struct sockaddr_un address;
	int error = make_address(&address, path);
	if (error)
		return error;
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd < 0)
		return -errno;

	int lock = lock_folder(path);
	error = clear_path(path);
	// The file takes its mode from the unbound socket, so it is never open to others.
	if (!error && (fchmod(fd, 0600) || bind(fd, (struct sockaddr *)&address, sizeof address) ||
		       listen(fd, SOMAXCONN)))
		error = -errno;
	os_close(lock);
	if (error)
		os_close(fd);
	return error ? error : fd;
}

void endpoint_remove_stale(const char *path)
{
	int lock = lock_folder(path);
	clear_path(path);
	os_close(lock);
}
