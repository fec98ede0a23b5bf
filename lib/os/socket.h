// Unix datagram sockets with names that the kernel picks in the abstract namespace, so that nothing
// is ever left behind. None of these blocks. They return a negative errno on failure.
#ifndef OS_SOCKET_H
#define OS_SOCKET_H

#include <stddef.h>

enum {
	SOCKET_NAME_BYTES = 6, // a zero byte and five hexadecimal digits; not terminated
	SOCKET_MAX_FDS = 250,  // in one datagram; the kernel's SCM_MAX_FD is 253
};

// Returns a new socket, and stores in `name` the name that the kernel gave it.
int socket_bind_anywhere(char name[SOCKET_NAME_BYTES]);

// Sends `data` and the descriptors `fds` as one datagram to the socket `name`, or to the connected
// peer if `name` is NULL. Returns 0 on success.
int socket_send(int socket, const char *name, const void *data, size_t bytes, const int *fds,
		size_t fd_count);

// Receives one datagram. Returns how many descriptors it stored in `fds`. -EAGAIN: none is waiting.
// -EPROTO: its length was not `bytes`. -EMFILE: some of its descriptors were lost.
int socket_receive(int socket, void *data, size_t bytes, int *fds, size_t fd_capacity);

#endif
