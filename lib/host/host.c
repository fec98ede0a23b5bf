#include "host/host.h"

#include "host/endpoint.h"
#include "os/sys.h"
#include "share/account.h"
#include "share/budget.h"
#include "stats/text.h"

#include <errno.h>
#include <fcntl.h>
#include <mosaic/toclog.h>
#include <poll.h>
#include <unistd.h>

enum { LISTEN_RETRY_MS = 20, NS_PER_MS = 1000000 };

void host_init(struct host *host)
{
	*host = (struct host){.share.id = -1, .governor.due_ns = UINT64_MAX};
	server_init(&host->server, &host->share);
}

bool host_listen(struct host *host, const char *path, int timeout_ms, struct problem *problem)
{
	int fd = endpoint_listen(path);
	for (; fd == -EADDRINUSE && timeout_ms > 0; timeout_ms -= LISTEN_RETRY_MS) {
		poll(NULL, 0, LISTEN_RETRY_MS);
		fd = endpoint_listen(path);
	}
	if (fd >= 0) {
		host->server.listeners[PROTOCOL_LINE] = fd;
		host->socket_path = path;
		return true;
	}
	const char *why = error_text(fd), *fix = "Give a path in a folder that you can write.";
	if (fd == -EADDRINUSE) {
		why = "it is in use by a running process";
		fix = "Stop that one, or give another path.";
	} else if (fd == -ENOTSOCK) {
		why = "a file that is not a socket is there";
		fix = "Remove it, or give another path.";
	} else if (fd == -ENAMETOOLONG) {
		fix = "A socket's path has at most 107 bytes.";
	}
	return problem_set(problem, "cannot listen on socket %s: %s\n%s", path, why, fix);
}

bool explain_toc_log(const char *path, int error, struct problem *problem)
{
	return problem_set(
		problem,
		"cannot write the ToC log %s: %s\nGive --toc-log a file that you can write.", path,
		error_text(error));
}

static bool begin_toc_log(const struct mosaic_pool_config *config, const char *path,
			  struct problem *problem)
{
	uint8_t header[MOSAIC_TOCLOG_HEADER_BYTES];
	mosaic_toclog_encode_header(header, config);
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
	ssize_t wrote = fd < 0 ? -1 : write(fd, header, sizeof header);
	int error = wrote < 0 ? errno : wrote == sizeof header ? 0 : ENOSPC;
	os_close(fd);
	return !error || explain_toc_log(path, error, problem);
}

bool host_create(struct host *host, const struct share_settings *settings, struct problem *problem)
{
	struct share_settings sized = *settings;
	if (sized.budget_automatic)
		sized.budget_bytes = governor_ceiling(&host->governor);
	int error = share_create(&host->share, &sized);
	if (error)
		return problem_set(problem,
				   "cannot make the pool's System V shared memory: %s\n"
				   "Check the limits that `ipcs -lm` and `ulimit -v` show.",
				   error_text(error));
	host->made_pool = true;
	governor_begin(&host->governor, &host->share);
	return !settings->toc_log[0] ||
	       begin_toc_log(&host->share.levels.first, settings->toc_log, problem);
}

void tell_of_hidden_limit(const char *program)
{
	struct limits limits;
	limits_find(&limits, "", environ);
	struct limit limit = limits_read(&limits, (struct limit_load){0});
	if (limit.source || !limits_may_be_hidden(&limits, environ))
		return;
	struct problem notice;
	problem_set(&notice,
		    "this container shows no memory limit, so the budget follows the machine's %s "
		    "of RAM; if it has a limit, as an ECS task does, give --memory a size about a "
		    "fifth below it",
		    figure_bytes((double)limit.bytes).text);
	problem_print(&notice, program);
}

void host_tell_of_hidden_limit(struct host *host, const char *program)
{
	if (host->made_pool && share_budget(&host->share).automatic)
		tell_of_hidden_limit(program);
}

void host_watch(struct host *host, int root, bool shares_stderr)
{
	struct share_job *job = account_job(&host->share, host->share.job);
	if (job)
		job->self_watched = true;
	struct limits limits;
	limits_find(&limits, "", environ);
	struct share_account *account = account_own(&host->share);
	account->cpu_limited = limits_allow_under_two_cpus(&limits);
	// A job that has joined a pool may be under another limit than the pool's host.
	if (job) {
		struct limit limit = limits_read(&limits, (struct limit_load){0});
		account->limit_bytes = limit.bytes;
		account->limit_source = limit.source;
	}
	monitor_init(&host->own, &host->share, root, shares_stderr);
}

static void watch_joined_job(struct host *host, uint32_t row, uint64_t now_ns)
{
	struct share_job *job = &host->share.jobs[row];
	struct monitor *monitor = &host->joined[row];
	bool wanted =
		job->root > 0 && !job->self_watched && account_is_watched(&job->account, now_ns);
	if (monitor->root && (!wanted || monitor->share.job != job->number))
		monitor_finish(monitor);
	if (wanted && !monitor->root) {
		struct share handle = host->share;
		handle.job = job->number;
		monitor_init(monitor, &handle, job->root, false);
	}
	if (monitor_step(monitor, now_ns) && !monitor->usage.processes)
		job->account.watched_ns = 0;
}

// Measures the jobs that joined, and records the sum in the pool's account. Rows are taken from the
// lowest up, so the first unused row ends the list.
static void watch_pool(struct host *host, uint64_t now_ns)
{
	struct share *share = &host->share;
	if (!host->joined && share->jobs[0].number)
		host->joined = os_map(SHARE_JOBS * sizeof *host->joined);
	struct usage all = host->own.usage;
	for (uint32_t row = 0; host->joined && row < SHARE_JOBS && share->jobs[row].number; row++) {
		watch_joined_job(host, row, now_ns);
		const struct share_account *account = &share->jobs[row].account;
		if (account_is_watched(account, now_ns)) {
			all.outside_pages += account->outside_pages;
			all.threads += (unsigned)account->peak_threads;
			all.pinned_pages += account->pinned_pages;
		}
	}
	// Until the host's own job has been measured, the members' gauges are the better figure.
	if (!host->own.root || all.processes || all.outside_pages)
		monitor_record(&share->header->account, &all, now_ns);
}

static int wait_ms(const struct host *host)
{
	uint64_t now_ns = os_now_ns(), due_ns = now_ns + (uint64_t)HOST_TICK_MS * NS_PER_MS;
	if (host->governor.due_ns < due_ns)
		due_ns = host->governor.due_ns;
	if (host->own.root && host->own.due_ns < due_ns)
		due_ns = host->own.due_ns;
	return due_ns > now_ns ? (int)((due_ns - now_ns + NS_PER_MS - 1) / NS_PER_MS) : 0;
}

bool host_step(struct host *host, int fd)
{
	bool readable = server_step(&host->server, fd, wait_ms(host));
	uint64_t now_ns = os_now_ns();
	if (host->made_pool)
		governor_step(&host->governor, &host->share, now_ns);
	if (readable)
		return true;

	bool measured = monitor_step(&host->own, now_ns);
	// Half a tick, so that a wait that ends just short of one still counts.
	if (!measured && now_ns - host->cleaned_up_ns < (uint64_t)HOST_TICK_MS / 2 * NS_PER_MS)
		return false;
	host->cleaned_up_ns = now_ns;
	share_repair_slots(&host->share);
	if (host->made_pool) {
		share_retire_levels(&host->share);
		watch_pool(host, now_ns);
	}
	return false;
}

void host_finish(struct host *host)
{
	server_finish(&host->server);
	if (host->made_pool && host->own.root)
		peers_leave(&host->governor.peers, &host->share);
	peers_finish(&host->governor.peers);
	monitor_finish(&host->own);
	for (uint32_t row = 0; host->joined && row < SHARE_JOBS; row++)
		monitor_finish(&host->joined[row]);
	os_unmap(host->joined, SHARE_JOBS * sizeof *host->joined);
	host->joined = NULL;
	// The path may be another host's by now.
	if (host->socket_path)
		endpoint_remove_stale(host->socket_path);
	host->socket_path = NULL;
}
