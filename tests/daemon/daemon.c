#include "daemon/daemon.h"

#include <signal.h>
#include <unistd.h>

struct process daemon_start(const char *memory, const char *flag)
{
	struct process daemon = process_start((struct command){
		.argv = ARGS(MOSAICD_PATH, "--memory", memory, "--socket", SOCKET_PATH, flag),
		.timeout_seconds = 240,
	});
	process_await(&daemon, "ready on");
	return daemon;
}

void daemon_stop(struct process *daemon)
{
	kill(daemon->pid, SIGTERM);
	process_wait(daemon);
	process_expect(daemon, 0);
	cr_assert_neq(access(SOCKET_PATH, F_OK), 0, "the socket stayed");
}
