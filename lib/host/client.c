#include "host/client.h"

#include "host/endpoint.h"
#include "os/sys.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
	TIMEOUT_SECONDS = 15, // a machine that is short of memory may be slow to run the host
	START_SECONDS = 3,    // see connect_when_there()
	CONNECT_RETRY_MS = 10,
	MAX_ANSWER_BYTES = 16 << 20,
};

static bool explain(const char *path, int error, struct problem *problem)
{
	const char *fix = "Check the path.";
	if (error == -ENOENT || error == -ECONNREFUSED || error == -ECONNRESET)
		fix = "No mosaicd is running there. Check the path, or start one:\n"
		      "mosaicd --memory SIZE --socket PATH";
	else if (error == -EACCES)
		fix = "A pool serves only the user who started it.";
	else if (error == -EAGAIN)
		return problem_set(problem,
				   "no answer from %s in %d seconds\n"
				   "If its mosaicd is stopped, continue it with kill -CONT.",
				   path, TIMEOUT_SECONDS);
	return problem_set(problem, "cannot reach a pool at %s: %s\n%s", path, error_text(error),
			   fix);
}

static int exchange(int fd, const char *command, struct text *answer)
{
	char buffer[4096];
	int length = snprintf(buffer, sizeof buffer, "%s\n", command);
	// A host that refuses the peer may have closed already; its answer can still be read.
	if (send(fd, buffer, (size_t)length, MSG_NOSIGNAL) < 0 && errno != EPIPE)
		return -errno;
	uint64_t deadline = os_now_ns() + TIMEOUT_SECONDS * UINT64_C(1000000000);
	while (answer->length < MAX_ANSWER_BYTES && !answer->failed) {
		long got = os_syscall(SYS_read, fd, buffer, sizeof buffer);
		if (got > 0)
			text_add(answer, "%.*s", (int)got, buffer);
		else if (got != -EINTR)
			return got ? (int)got : answer->length ? 0 : -ECONNRESET;
		if (os_now_ns() > deadline)
			return -EAGAIN;
	}
	return -EMSGSIZE;
}

// In `mosaicd ... & mosaic run --join ...`, the socket may be a moment away.
static int connect_when_there(const char *path)
{
	int fd = endpoint_connect(path, TIMEOUT_SECONDS);
	for (int waited_ms = 0;
	     (fd == -ENOENT || fd == -ECONNREFUSED) && waited_ms < START_SECONDS * 1000;
	     waited_ms += CONNECT_RETRY_MS) {
		poll(NULL, 0, CONNECT_RETRY_MS);
		fd = endpoint_connect(path, TIMEOUT_SECONDS);
	}
	return fd;
}

// Takes over `fd`, a connection or a negative errno.
static bool ask(int fd, const char *path, const char *command, struct text *answer,
		uid_t *host_user, struct problem *problem)
{
	if (fd < 0)
		return explain(path, fd, problem);
	struct ucred host = {.uid = (uid_t)-1};
	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &host, &(socklen_t){sizeof host});
	*host_user = host.uid;
	int error = exchange(fd, command, answer);
	os_close(fd);
	if (error)
		return explain(path, error, problem);

	char refusal[256];
	if (sscanf(answer->bytes, "{\"error\":\"%255[^\"]", refusal) == 1)
		return problem_set(problem, "%s refused: %s", path, refusal);
	return true;
}

bool client_ask(const char *path, const char *command, struct text *answer, struct problem *problem)
{
	return ask(endpoint_connect(path, TIMEOUT_SECONDS), path, command, answer, &(uid_t){0},
		   problem);
}

bool client_join(const char *path, struct share *share, struct problem *problem)
{
	_Static_assert(SHARE_TOKEN_BYTES == 64, "the format below has the token's size");
	char token[SHARE_TOKEN_BYTES] = "";
	struct text answer = {0};
	uid_t host_user = 0;
	bool answered = ask(connect_when_there(path), path, "join", &answer, &host_user, problem);
	if (answered)
		sscanf(answer.bytes, "{\"pool\":\"%63[^\"]", token);
	text_finish(&answer);
	if (!answered)
		return false;

	// Whoever can write a pool chooses where its members put their data.
	int error = host_user == geteuid() ? share_attach(share, token) : -EACCES;
	switch (error) {
	case 0:
		return true;
	case -EINVAL:
		return problem_set(problem, "%s is not a Mosaic socket\nCheck the path.", path);
	case -EPROTO:
		return problem_set(problem,
				   "the pool at %s is from another release of Mosaic\n"
				   "Restart its mosaicd.",
				   path);
	case -ENOENT:
		return problem_set(problem,
				   "the pool at %s is in another IPC namespace\n"
				   "Share that namespace (docker run --ipc=host).",
				   path);
	default:
		return explain(path, error, problem);
	}
}
