// Unix datagram sockets with names that the kernel picks in the abstract namespace, so that nothing
// is ever left behind. None of these blocks. They return a negative errno on failure.
#ifndef OS_SOCKET_H
#define OS_SOCKET_H

#include <stddef.h>

enum { SOCKET_NAME_BYTES = 6, SOCKET_MAX_FDS = 250 };

// Returns a new socket, and its name.
int socket_bind_anywhere(char name[SOCKET_NAME_BYTES]);

// Sends bytes and descriptors to `name`, or to the connected peer if that is NULL.
int socket_send(int socket, const char *name, const void *data, size_t bytes, const int *fds,
		size_t fd_count);

// Takes one datagram, which must have `bytes` bytes. Returns how many descriptors came with it.
int socket_receive(int socket, void *data, size_t bytes, int *fds, size_t fd_capacity);

#endif
