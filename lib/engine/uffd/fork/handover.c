#include "engine/uffd/fork/handover.h"

#include "os/sys.h"
#include "os/thread.h"
#include "space/span.h"

#include <errno.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>

// The parent may have been killed.
static const uint64_t last_wait_ns = 10000 * MILLISECONDS;

int handover_open(struct handover *handover)
{
	if (os_syscall(SYS_socketpair, AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, handover->pair))
		handover->pair[0] = handover->pair[1] = -1;
	return os_random(&handover->nonce, sizeof handover->nonce);
}

// pidfd_getfd works across network namespaces, but needs Linux 6.9 and is often filtered.
static int open_end(struct handover *handover, int handler_tid)
{
	int socket = thread_copy_descriptor(handler_tid, handover->pair[1], true);
	handover->named = socket < 0;
	return handover->named ? socket_bind_anywhere(handover->name) : socket;
}

void handover_pick_up(struct handover *handover, int handler_tid)
{
	handover->socket = open_end(handover, handler_tid);
	struct rlimit limit = {0};
	if (handover->socket != -EMFILE ||
	    os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit))
		return;
	// fork itself needs no free descriptor.
	struct rlimit raised = {limit.rlim_max, limit.rlim_max};
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &raised);
	handover->socket = open_end(handover, handler_tid);
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &limit);
}

static int post(const struct handover *handover, const void *data, size_t bytes, const int *fds,
		size_t fd_count)
{
	if (handover->socket < 0)
		return handover->socket;
	return socket_send(handover->pair[0], handover->named ? handover->name : NULL, data, bytes,
			   fds, fd_count);
}

int handover_send(struct handover *handover, int *const *places, size_t total)
{
	int fds[SOCKET_MAX_FDS];
	int error = 0;
	for (size_t done = 0; done < total && !error;) {
		size_t count = smaller(total - done, SOCKET_MAX_FDS);
		for (size_t i = 0; i < count; i++)
			fds[i] = *places[done++];
		error = post(handover, &handover->nonce, sizeof handover->nonce, fds, count);
	}
	os_close(handover->pair[1]);
	return error;
}

int handover_receive(struct handover *handover, int *const *places, size_t total)
{
	int fds[SOCKET_MAX_FDS];
	for (size_t done = 0; done < total;) {
		size_t expected = smaller(total - done, SOCKET_MAX_FDS);
		uint64_t nonce = 0;
		int count = socket_receive(handover->socket, &nonce, sizeof nonce, fds, expected);
		if (count < 0)
			return count;
		if (nonce != handover->nonce || (size_t)count != expected)
			return -EPROTO;
		for (size_t i = 0; i < expected; i++)
			*places[done++] = fds[i];
	}
	return 0;
}

void handover_send_last(struct handover *handover, uint64_t *message, size_t bytes)
{
	*message = handover->nonce;
	post(handover, message, bytes, NULL, 0);
	os_close(handover->pair[0]);
}

bool handover_receive_last(struct handover *handover, uint64_t *message, size_t bytes)
{
	os_wait(&(struct pollfd){.fd = handover->socket, .events = POLLIN}, 1, last_wait_ns);
	return !socket_receive(handover->socket, message, bytes, NULL, 0) &&
	       *message == handover->nonce;
}

void handover_close(const struct handover *handover)
{
	os_close(handover->socket);
}
