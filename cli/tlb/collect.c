// Each process under the Valgrind tool opens a connection of its own and streams words down it.
#include "collect.h"

#include "launch.h"
#include "message.h"
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

// Indexes into `polled`.
enum { SIGNALS, LISTENER, FIRST_PROCESS };

enum {
	READ_WORDS =
		32768, // twice what the Valgrind tool buffers, so that one read takes a whole send
	PROGRESS_MS = 1000, // progress is redrawn at most once a second
};

struct collector {
	struct study *study;
	bool failed; // the command then runs to its end uncounted
	unsigned processes;
	struct pollfd polled[FIRST_PROCESS + STREAM_PROCESSES];
	struct partial_word {
		uint64_t word;
		size_t bytes;
	} partial[STREAM_PROCESSES];
	uint64_t words[READ_WORDS];
};

static int listen_on_random_name(struct sockaddr_un *address)
{
	uint64_t nonce;
	if (getrandom(&nonce, sizeof nonce, 0) < 0)
		return -1;
	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	int length = snprintf(address->sun_path + 1, sizeof address->sun_path - 1,
			      "mosaic-tlb-%016" PRIx64, nonce);
	socklen_t size = offsetof(struct sockaddr_un, sun_path) + 1 + (size_t)length;
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd >= 0 && (bind(fd, (struct sockaddr *)address, size) || listen(fd, SOMAXCONN))) {
		close(fd);
		return -1;
	}
	return fd;
}

static void stop_polling(struct pollfd *polled)
{
	if (polled->fd >= 0)
		close(polled->fd);
	polled->fd = -1;
}

static void give_up(struct collector *collector, const char *what, const char *why)
{
	tlb_fail("%s: %s", what, why);
	collector->failed = true;
	for (unsigned i = LISTENER; i < FIRST_PROCESS + collector->processes; i++)
		stop_polling(&collector->polled[i]);
}

// An abstract socket has no file mode to keep other users out.
static bool is_same_user(int fd)
{
	struct ucred peer;
	socklen_t size = sizeof peer;
	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size))
		return false;
	if (peer.uid != geteuid())
		tlb_note("process %d runs as another user and is not counted", peer.pid);
	return peer.uid == geteuid();
}

static void accept_all(struct collector *collector)
{
	while (!collector->failed) {
		int fd = accept4(collector->polled[LISTENER].fd, NULL, NULL, SOCK_CLOEXEC);
		if (fd < 0) {
			if (errno != EAGAIN)
				give_up(collector, "cannot follow a new process", strerror(errno));
			return;
		}
		unsigned process = 0;
		while (process < collector->processes &&
		       collector->polled[FIRST_PROCESS + process].fd >= 0)
			process++;
		if (process == STREAM_PROCESSES)
			give_up(collector, "cannot follow a new process", "too many run at once");
		if (collector->failed || !is_same_user(fd)) {
			close(fd);
			continue;
		}
		collector->processes += process == collector->processes;
		collector->polled[FIRST_PROCESS + process] = (struct pollfd){fd, POLLIN, 0};
		collector->partial[process].bytes = 0;
	}
}

static void receive(struct collector *collector, unsigned process)
{
	struct pollfd *polled = &collector->polled[FIRST_PROCESS + process];
	struct partial_word *partial = &collector->partial[process];
	collector->words[0] = partial->word;
	ssize_t got = read(polled->fd, (char *)collector->words + partial->bytes,
			   sizeof collector->words - sizeof(uint64_t) - partial->bytes);
	if (got <= 0) {
		stop_polling(polled);
		study_exit(collector->study, process);
		return;
	}
	size_t bytes = partial->bytes + (size_t)got;
	size_t count = bytes / sizeof(uint64_t);
	*partial = (struct partial_word){collector->words[count], bytes % sizeof(uint64_t)};
	size_t taken;
	int error = study_feed(collector->study, process, collector->words, count, &taken);
	if (error)
		give_up(collector, "cannot count the accesses", study_error(error));
}

static void follow(struct collector *collector, struct child *command)
{
	struct pollfd *polled = collector->polled;
	for (;;) {
		tlb_progress_show(study_accesses(collector->study), -1);
		if (poll(polled, FIRST_PROCESS + collector->processes, PROGRESS_MS) <= 0)
			continue;
		for (unsigned i = 0; i < collector->processes; i++)
			if (polled[FIRST_PROCESS + i].revents && !collector->failed)
				receive(collector, i);
		if (polled[LISTENER].revents)
			accept_all(collector);
		if (polled[SIGNALS].revents && child_poll(command))
			return;
	}
}

// Reads what has been sent so far, once the command has ended. Processes that outlive the command
// run on uncounted.
static void drain(struct collector *collector)
{
	accept_all(collector);
	for (unsigned i = 0; i < collector->processes; i++) {
		const struct pollfd *polled = &collector->polled[FIRST_PROCESS + i];
		if (polled->fd >= 0)
			shutdown(polled->fd, SHUT_RD);
		while (polled->fd >= 0)
			receive(collector, i);
	}
}

bool tlb_collect(struct study *study, char **command, int *status)
{
	struct collector *collector = calloc(1, sizeof *collector);
	if (!collector)
		return tlb_fail("%s", strerror(ENOMEM));
	collector->study = study;

	sigset_t mask;
	sigprocmask(SIG_SETMASK, NULL, &mask);
	struct child child = {.signals = -1};
	struct sockaddr_un address;
	struct pollfd *polled = collector->polled;
	polled[LISTENER] = (struct pollfd){listen_on_random_name(&address), POLLIN, 0};
	if (polled[LISTENER].fd < 0)
		give_up(collector, "cannot listen for the Valgrind tool", strerror(errno));
	else
		collector->failed = !tlb_launch(command, address.sun_path + 1, study, &child);
	polled[SIGNALS] = (struct pollfd){child.signals, POLLIN, 0};
	if (!collector->failed) {
		follow(collector, &child);
		drain(collector);
	}
	*status = child.status;

	stop_polling(&polled[SIGNALS]);
	stop_polling(&polled[LISTENER]);
	sigprocmask(SIG_SETMASK, &mask, NULL);
	bool counted = !collector->failed;
	free(collector);
	return counted;
}
