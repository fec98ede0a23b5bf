#include "os/socket.h"

#include "os/sys.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

union control {
	struct cmsghdr header;
	char bytes[CMSG_SPACE(SOCKET_MAX_FDS * sizeof(int))];
};

int socket_bind_anywhere(char name[SOCKET_NAME_BYTES])
{
	int fd = (int)os_syscall(SYS_socket, AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return fd;
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	socklen_t length = sizeof address;
	int error = (int)os_syscall(SYS_bind, fd, &address, sizeof address.sun_family);
	if (!error)
		error = (int)os_syscall(SYS_getsockname, fd, &address, &length);
	if (error) {
		os_close(fd);
		return error;
	}
	memcpy(name, address.sun_path, SOCKET_NAME_BYTES);
	return fd;
}

int socket_send(int socket, const char *name, const void *data, size_t bytes, const int *fds,
		size_t fd_count)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	union control control = {0};
	struct msghdr message = {.msg_iov = &(struct iovec){(void *)data, bytes}, .msg_iovlen = 1};
	if (name) {
		memcpy(address.sun_path + 1, name + 1, SOCKET_NAME_BYTES - 1);
		message.msg_name = &address;
		message.msg_namelen = sizeof address.sun_family + SOCKET_NAME_BYTES;
	}
	if (fd_count) {
		control.header.cmsg_len = CMSG_LEN(fd_count * sizeof *fds);
		control.header.cmsg_level = SOL_SOCKET;
		control.header.cmsg_type = SCM_RIGHTS;
		memcpy(control.bytes + CMSG_LEN(0), fds, fd_count * sizeof *fds);
		message.msg_control = &control;
		message.msg_controllen = CMSG_SPACE(fd_count * sizeof *fds);
	}
	long sent = os_syscall(SYS_sendmsg, socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
	return sent < 0 ? (int)sent : 0;
}

int socket_receive(int socket, void *data, size_t bytes, int *fds, size_t fd_capacity)
{
	union control control = {0};
	struct msghdr message = {
		.msg_iov = &(struct iovec){data, bytes},
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = fd_capacity ? CMSG_LEN(fd_capacity * sizeof *fds) : 0,
	};
	long got = os_syscall(SYS_recvmsg, socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
	if (got < 0)
		return (int)got;
	if (message.msg_flags & MSG_CTRUNC)
		return -EMFILE;
	if ((size_t)got != bytes)
		return -EPROTO;
	if (!fd_capacity || !message.msg_controllen)
		return 0;
	size_t fd_bytes = control.header.cmsg_len - CMSG_LEN(0);
	memcpy(fds, control.bytes + CMSG_LEN(0), fd_bytes);
	return (int)(fd_bytes / sizeof *fds);
}
