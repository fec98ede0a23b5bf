// mosaicd and its sockets, with no job.
#include "daemon/daemon.h"
#include "host/endpoint.h"

#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static int connect_daemon(void)
{
	int fd = endpoint_connect(SOCKET_PATH, 30);
	cr_assert_geq(fd, 0);
	return fd;
}

static const char *read_answer(int fd)
{
	static char answer[1 << 16];
	ssize_t got = recv(fd, answer, sizeof answer - 1, MSG_WAITALL);
	cr_assert_geq(got, 0, "recv: %m");
	answer[got] = '\0';
	close(fd);
	return answer;
}

static const char *ask(const char *request)
{
	int fd = connect_daemon();
	cr_assert_gt(send(fd, request, strlen(request), MSG_NOSIGNAL), 0);
	return read_answer(fd);
}

Test(service, a_live_socket_is_refused_and_a_stale_one_replaced)
{
	struct process first = daemon_start("16M", NULL);
	struct stat status;
	cr_assert_eq(stat(SOCKET_PATH, &status), 0);
	cr_assert_eq(status.st_mode, S_IFSOCK | 0600);
	expect_failure(RUN(MOSAICD_PATH, "-m", "32M", "--socket", SOCKET_PATH), 125, "in use");
	cr_assert_eq(report_count(report_ask(SOCKET_PATH), "budget_bytes"), 16 * MIB);

	kill(first.pid, SIGKILL);
	process_wait(&first);
	struct process second = daemon_start("32M", NULL);
	cr_assert_eq(report_count(report_ask(SOCKET_PATH), "budget_bytes"), 32 * MIB);
	daemon_stop(&second);
}

Test(service, flags_win_over_the_config_and_systemd_is_told)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	strncpy(address.sun_path, scratch_path("notify"), sizeof address.sun_path - 1);
	int systemd = socket(AF_UNIX, SOCK_DGRAM, 0);
	cr_assert_eq(bind(systemd, (struct sockaddr *)&address, sizeof address), 0);
	char *config = scratch_path("config");
	text_write(config, text_format("memory = 16M\nsocket = %s\n", SOCKET_PATH));

	struct process daemon = START("env", text_format("NOTIFY_SOCKET=%s", address.sun_path),
				      MOSAICD_PATH, "--config", config, "--memory", "24M");
	process_await(&daemon, "ready on");
	cr_assert_eq(report_count(report_ask(SOCKET_PATH), "budget_bytes"), 24 * MIB);
	daemon_stop(&daemon);
	char state[16] = "";
	cr_assert_gt(recv(systemd, state, sizeof state - 1, MSG_DONTWAIT), 0);
	cr_assert_str_eq(state, "READY=1");
}

Test(service, it_says_what_is_missing)
{
	expect_failure(RUN(MOSAICD_PATH, "--memory", "16M"), 125, "no socket");
	expect_failure(RUN(MOSAICD_PATH, "--config", "/"), 125, "Is a directory");
	expect_failure(RUN(MOSAICD_PATH, "--config", "/dev/zero"), 125, "too large");
	expect_failure(RUN(MOSAICD_PATH, "start"), 125, "unexpected argument 'start'");
}

Test(service, bad_clients_are_refused_and_block_no_good_one)
{
	struct process daemon = daemon_start("16M", NULL);
	text_expect(ask("what\n"), "known: stats, metrics, join");
	text_expect(ask("resize 1.5G\n"), "resize takes one size");
	text_expect(ask("resize 99999999999T\n"), "resize takes one size");
	text_expect(ask("RESIZE 16m\n"), "{\"budget_bytes\":16777216}");
	text_expect(ask("\xff\x1b\n"), "unknown command");
	text_expect(ask(text_format("%100000s", "")), "too long");

	enum { SILENT = 300 }; // more clients than the daemon serves at once
	int silent[SILENT];
	for (int i = 0; i < SILENT; i++)
		silent[i] = connect_daemon();
	text_expect(ask("stats\n"), "\"budget_bytes\":16777216");
	for (int i = 0; i < SILENT; i++)
		text_expect(read_answer(silent[i]), "timed out");
	daemon_stop(&daemon);
}

Test(service, socat_works)
{
	require_program("socat");
	struct process daemon = daemon_start("16M", NULL);
	expect_success(RUN("sh", "-c", "printf stats | socat -t 30 - \"UNIX:$0\"", SOCKET_PATH),
		       "\"processes\":[]}\n");
	daemon_stop(&daemon);
}

Test(service, another_user_is_refused_whatever_the_mode, .init = require_root)
{
	struct process daemon = daemon_start("16M", NULL);
	char *mosaic = text_format("%s/cli/mosaic", public_copy());
	cr_assert_eq(chmod(scratch_path("."), 0755), 0);
	expect_failure(RUN(AS_NOBODY, mosaic, "stat", "--socket", SOCKET_PATH), 1,
		       "Permission denied");
	cr_assert_eq(chmod(SOCKET_PATH, 0666), 0);
	expect_failure(RUN(AS_NOBODY, mosaic, "stat", "--socket", SOCKET_PATH), 1, "refused");
	expect_failure(RUN(AS_NOBODY, mosaic, "run", "--join", SOCKET_PATH, "true"), 125,
		       "refused");
	expect_failure(RUN(AS_NOBODY, mosaic, "stat", text_format("%d", daemon.pid)), 1, "no pool");
	daemon_stop(&daemon);
}

Test(service, http_serves_metrics_on_loopback)
{
	require_program("curl");
	struct process daemon = daemon_start("16M", "--http=0");
	char *rest = strstr(text_format("%s", daemon.err), "http://127.0.0.1:");
	cr_assert_not_null(rest, "%s", daemon.err);
	char *url = strsep(&rest, "\n");
#define CURL "curl", "--silent", "--noproxy", "*"
	expect_success(RUN(CURL, "--include", text_format("%s/x", url)), "404 Not Found");
	expect_success(RUN(CURL, "--include", "--data", "join", url), "405 Method");
	expect_success(RUN(CURL, "--head", url), "200 OK");
	char *metrics = expect_success(RUN(CURL, url), "\nmosaic_budget_bytes 16777216\n").out;
	daemon_stop(&daemon);
	expect_valid_metrics(metrics);
}
