// Passing the handler's descriptors to a child. The child is a copy of another thread, which never
// had them; and it may lack the right to open them anew. They wait in a socket across the fork, so
// the child does not depend on its parent living any longer.
#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>

enum { MAX_DESCRIPTORS = SWAP_DESCRIPTORS + 2 };

// The parent may have been killed.
static const uint64_t report_wait_ns = 10000 * MILLISECONDS;

void handover_open(struct forking *forking)
{
	if (os_syscall(SYS_socketpair, AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, forking->pair))
		forking->pair[0] = forking->pair[1] = -1;
	forking->error = os_random(&forking->nonce, sizeof forking->nonce);
}

// pidfd_getfd works across network namespaces, but needs Linux 6.9 and is often filtered.
static int open_end(struct pager *p)
{
	struct forking *forking = &p->forking;
	int socket = thread_take_descriptor(p->tid, forking->pair[1]);
	forking->named = socket < 0;
	return forking->named ? socket_bind_anywhere(forking->name) : socket;
}

void handover_pick_up(struct pager *p)
{
	p->forking.socket = open_end(p);
	struct rlimit limit = {0};
	if (p->forking.socket != -EMFILE ||
	    os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit))
		return;
	// fork itself needs no free descriptor.
	struct rlimit raised = {limit.rlim_max, limit.rlim_max};
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &raised);
	p->forking.socket = open_end(p);
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &limit);
}

static size_t list_descriptors(struct pager *p, int *places[MAX_DESCRIPTORS])
{
	size_t count = swap_descriptors(&p->swap, places);
	if (p->device >= 0)
		places[count++] = &p->device;
	if (p->forking.has_log)
		places[count++] = &p->feed.log;
	return count;
}

int handover_send(struct pager *p)
{
	struct forking *forking = &p->forking;
	forking->has_log = p->feed.log >= 0;
	int *places[MAX_DESCRIPTORS], fds[SOCKET_MAX_FDS];
	int error = forking->socket < 0 ? forking->socket : 0;
	for (size_t total = list_descriptors(p, places), done = 0; done < total && !error;) {
		size_t count = smaller(total - done, SOCKET_MAX_FDS);
		for (size_t i = 0; i < count; i++)
			fds[i] = *places[done++];
		error = socket_send(forking->pair[0], forking->named ? forking->name : NULL,
				    &forking->nonce, sizeof forking->nonce, fds, count);
	}
	os_close(forking->pair[1]);
	return error;
}

int handover_receive(struct pager *p)
{
	struct forking *forking = &p->forking;
	int *places[MAX_DESCRIPTORS], fds[SOCKET_MAX_FDS];
	for (size_t total = list_descriptors(p, places), done = 0; done < total;) {
		size_t expected = smaller(total - done, SOCKET_MAX_FDS);
		uint64_t nonce = 0;
		int count = socket_receive(forking->socket, &nonce, sizeof nonce, fds, expected);
		if (count < 0)
			return count;
		if (nonce != forking->nonce || (size_t)count != expected)
			return -EPROTO;
		for (size_t i = 0; i < expected; i++)
			*places[done++] = fds[i];
	}
	return 0;
}

void handover_send_report(struct forking *forking)
{
	forking->report.nonce = forking->nonce;
	if (forking->socket >= 0)
		socket_send(forking->pair[0], forking->named ? forking->name : NULL,
			    &forking->report, sizeof forking->report, NULL, 0);
	os_close(forking->pair[0]);
}

bool handover_receive_report(struct forking *forking)
{
	os_wait(&(struct pollfd){.fd = forking->socket, .events = POLLIN}, 1, report_wait_ns);
	return !socket_receive(forking->socket, &forking->report, sizeof forking->report, NULL,
			       0) &&
	       forking->report.nonce == forking->nonce;
}
