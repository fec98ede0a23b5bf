// The file by which a host's Unix socket is found.
#ifndef HOST_ENDPOINT_H
#define HOST_ENDPOINT_H

// Returns a non-blocking listener at `path` with mode 0600, in place of any stale socket, or a
// negative errno. -EADDRINUSE: someone listens there. -ENOTSOCK: another kind of file is there.
int endpoint_listen(const char *path);

// Connects to the socket at `path`. No call on the connection blocks for longer than
// `timeout_seconds`; with 0 it is non-blocking. Returns a descriptor or a negative errno.
int endpoint_connect(const char *path, int timeout_seconds);

// Removes the socket at `path` if nobody listens on it.
void endpoint_remove_stale(const char *path);

#endif
