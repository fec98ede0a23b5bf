// mosaicd: the host of one pool that unrelated programs join.
#include "config.h"
#include "host/host.h"
#include "http.h"
#include "launch/checks.h"
#include "os/sys.h"

#include <errno.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/un.h>

#define LOG(...)                                                                                   \
	do {                                                                                       \
		struct problem line_;                                                              \
		problem_set(&line_, __VA_ARGS__);                                                  \
		problem_print(&line_, "mosaicd");                                                  \
	} while (0)

static const char usage[] =
	"usage: mosaicd [--memory SIZE] --socket PATH [OPTION...]\n"
	"       mosaicd --config FILE [OPTION...]\n\n"
	"Holds one RAM budget for all the jobs that join it with `mosaic run --join PATH`.\n"
	"It stays in the foreground and logs to stderr.\n\n";

// The protocol of sd_notify(3) is one datagram.
static void notify_systemd(const char *state)
{
	const char *path = getenv("NOTIFY_SOCKET");
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	size_t length = path ? strlen(path) : 0;
	if (!length || length > sizeof address.sun_path)
		return;
	memcpy(address.sun_path, path, length);
	if (path[0] == '@')
		address.sun_path[0] = '\0';
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (sendto(fd, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&address,
		   (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length)) < 0)
		LOG("cannot tell systemd %s at %s: %s", state, path, error_text(errno));
	os_close(fd);
}

// Returns a descriptor that is readable once the daemon should stop.
static int catch_stop_signals(void)
{
	sigset_t stops;
	sigemptyset(&stops);
	sigaddset(&stops, SIGTERM);
	sigaddset(&stops, SIGINT);
	// Under nohup a hangup stays ignored.
	if (signal(SIGHUP, SIG_IGN) != SIG_IGN) {
		signal(SIGHUP, SIG_DFL);
		sigaddset(&stops, SIGHUP);
	}
	signal(SIGPIPE, SIG_IGN);
	sigprocmask(SIG_BLOCK, &stops, NULL);
	return signalfd(-1, &stops, SFD_CLOEXEC);
}

static bool complete_options(struct options *options, struct config *config,
			     struct problem *problem)
{
	const char *path = options->of[OPTION_CONFIG].text;
	if (path && !config_load(config, path, problem))
		return false;
	for (int id = 0; id < OPTIONS; id++) {
		if (!options->of[id].text)
			options->of[id] = config->options.of[id];
	}
	return options->of[OPTION_SOCKET].text ||
	       problem_set(problem, "no socket was given\n"
				    "Give --socket PATH, or set socket in the config file.");
}

static bool start(struct host *host, const struct options *options, struct problem *problem)
{
	const char *path = options->of[OPTION_SOCKET].text, *http = options->of[OPTION_HTTP].text;
	struct share_settings settings;
	if (!options_to_settings(options, &settings, problem) ||
	    !host_listen(host, path, 0, problem))
		return false;
	char url[HTTP_URL_BYTES];
	host->server.listeners[PROTOCOL_HTTP] = http ? http_listen(http, url, problem) : -1;
	if ((http && host->server.listeners[PROTOCOL_HTTP] < 0) ||
	    !host_create(host, &settings, problem))
		return false;

	if (http)
		LOG("metrics at %s", url);
	double budget_bytes = (double)share_budget(&host->share).bytes;
	LOG("ready on %s: %sbudget %s (%s bytes), %s engine, swap in %s", path,
	    settings.budget_automatic ? "automatic " : "", figure_bytes(budget_bytes).text,
	    figure_decimal(budget_bytes, 0).text,
	    share_engine_name(check_engine(settings.engine, problem)), settings.swap_dir);
	host_tell_of_hidden_limit(host, "mosaicd");
	notify_systemd("READY=1");
	return true;
}

// A note is counted before it is written, so each tick logs those that the last one counted.
struct note_log {
	const char *label;
	const struct share_notes *notes;
	uint32_t logged, counted;
};

static void log_notes(struct note_log *log)
{
	for (; log->logged < log->counted && log->logged < SHARE_NOTES; log->logged++)
		LOG("%s: %.*s", log->label, SHARE_NOTE_BYTES, log->notes->text[log->logged]);
	log->counted = log->notes->count;
}

static void serve(struct host *host, int stop)
{
	struct note_log warnings = {"warning", &host->share.header->warnings, 0, 0};
	struct note_log unmanaged = {"unmanaged", &host->share.header->unmanaged, 0, 0};
	while (!host_step(host, stop)) {
		log_notes(&warnings);
		log_notes(&unmanaged);
	}
	notify_systemd("STOPPING=1");
	unsigned running = 0;
	for (uint32_t index = 0; index < share_member_slots(&host->share); index++)
		running += share_alive(&host->share.members[index]);
	if (running)
		LOG("stopping; the processes in the pool (%u) go on within its budget", running);
	else
		LOG("stopping");
}

int main(int argc, char **argv)
{
	if (argc == 2 && strcmp(argv[1], "--version") == 0)
		return puts("mosaicd " MOSAIC_VERSION) < 0 || fflush(stdout) ? EXIT_MOSAIC : 0;
	struct problem problem;
	struct options options = {0};
	if (!options_read_only_flags(&options, argv + 1, SCOPE_DAEMON, &problem))
		return problem_print(&problem, "mosaicd");
	if (options.of[OPTION_HELP].number)
		return options_print_help(usage, SCOPE_DAEMON);

	struct config config = {0};
	struct host host;
	host_init(&host);
	bool started = complete_options(&options, &config, &problem);
	int stop = catch_stop_signals();
	if (started && stop < 0)
		started = problem_set(&problem, "cannot catch signals: %s", error_text(errno));
	started = started && start(&host, &options, &problem);
	if (started)
		serve(&host, stop);
	host_finish(&host);
	config_finish(&config);
	return started ? EXIT_SUCCESS : problem_print(&problem, "mosaicd");
}
