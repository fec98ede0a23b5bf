#include "engine/common/handover.h"

#include "os/sys.h"
#include "os/thread.h"
#include "space/span.h"

#include <errno.h>
#include <poll.h>
#include <sys/resource.h>

// The wait must end, since the parent may have been killed.
static const uint64_t message_timeout_ns = 10000 * MILLISECONDS;

// pidfd_getfd works across network namespaces, but needs Linux 6.9 and is often filtered.
static int open_receiving_end(struct handover *handover, int companion_tid, int pair_end)
{
	int socket = pair_end < 0 ? -EBADF : thread_copy_descriptor(companion_tid, pair_end, true);
	handover->is_named = socket < 0;
	return handover->is_named ? socket_bind_anywhere(handover->name) : socket;
}

void handover_open(struct handover *handover, int companion_tid, int pair_end)
{
	handover->socket = os_random(&handover->nonce, sizeof handover->nonce)
				   ?: open_receiving_end(handover, companion_tid, pair_end);
	struct rlimit limit = {0};
	if (handover->socket != -EMFILE ||
	    os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit))
		return;
	// fork itself needs no free descriptor, so the soft limit is lifted for this one.
	struct rlimit raised = {limit.rlim_max, limit.rlim_max};
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &raised);
	handover->socket = open_receiving_end(handover, companion_tid, pair_end);
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &limit);
}

static int send_datagram(const struct handover *handover, int sender, const void *data,
			 size_t bytes, const int *fds, size_t fd_count)
{
	if (handover->socket < 0)
		return handover->socket;
	return socket_send(sender, handover->is_named ? handover->name : NULL, data, bytes, fds,
			   fd_count);
}

int handover_send(const struct handover *handover, int sender, int *const *fds_at, size_t count)
{
	int fds[SOCKET_MAX_FDS];
	int error = 0;
	for (size_t done = 0; done < count && !error;) {
		size_t batch = smaller(count - done, SOCKET_MAX_FDS);
		for (size_t i = 0; i < batch; i++)
			fds[i] = *fds_at[done++];
		error = send_datagram(handover, sender, &handover->nonce, sizeof handover->nonce,
				      fds, batch);
	}
	return error;
}

int handover_receive(const struct handover *handover, int *const *fds_at, size_t count)
{
	int fds[SOCKET_MAX_FDS];
	for (size_t done = 0; done < count;) {
		size_t batch = smaller(count - done, SOCKET_MAX_FDS);
		uint64_t nonce = 0;
		int received = socket_receive(handover->socket, &nonce, sizeof nonce, fds, batch);
		if (received < 0)
			return received;
		if (nonce != handover->nonce || (size_t)received != batch)
			return -EPROTO;
		for (size_t i = 0; i < batch; i++)
			*fds_at[done++] = fds[i];
	}
	return 0;
}

void handover_send_message(const struct handover *handover, int sender, uint64_t *message,
			   size_t bytes)
{
	*message = handover->nonce;
	send_datagram(handover, sender, message, bytes, NULL, 0);
}

bool handover_await_message(const struct handover *handover, uint64_t *message, size_t bytes)
{
	os_wait(&(struct pollfd){.fd = handover->socket, .events = POLLIN}, 1, message_timeout_ns);
	return !socket_receive(handover->socket, message, bytes, NULL, 0) &&
	       *message == handover->nonce;
}

void handover_close(const struct handover *handover)
{
	os_close(handover->socket);
}
