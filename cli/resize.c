// `mosaic resize`: changes the budget of a running pool.
#include "commands.h"
#include "host/client.h"
#include "host/governor.h"
#include "launch/options.h"
#include "os/sys.h"
#include "share/account.h"
#include "watch.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	RESIZE_POLL_MS = 20,
	USUAL_LEAVING_BYTES =
		2 << 20, // that a process has on their way out while it keeps its budget
};

// How long to wait for memory to come back, or for a host to show that it runs.
static const uint64_t progress_timeout_ns = 5000000000;

static const char usage[] =
	"usage: mosaic resize SIZE|auto [PID | --socket PATH]\n\n"
	"Changes the budget of a running job or mosaicd, and waits until a smaller one is kept.\n"
	"PID is that of the `mosaic run`, the mosaicd or any managed process. With no target it\n"
	"takes your only pool. auto makes the budget follow the memory limit.\n";

// The size may stand before or after --socket. What is left names the target, as for `stat`.
static const char *take_size(int *argc, char **argv)
{
	for (int at = 1; at < *argc; at++) {
		const char *word = argv[at];
		if (word[0] != '-') {
			memmove(&argv[at], &argv[at + 1], (size_t)((*argc)-- - at) * sizeof *argv);
			return word;
		}
		at += strncmp(word, "--s", 3) == 0 && !strchr(word, '=');
	}
	return NULL;
}

static bool read_arguments(struct watch *watch, struct share_budget *budget, int argc, char **argv)
{
	const char *size = take_size(&argc, argv);
	if (!watch_read_arguments(watch, argc, argv) || watch->help)
		return watch->help;
	if (!size || watch->format != WATCH_TEXT || watch->every_ms || watch->count)
		return problem_set(&watch->problem, "%s\n%.*s",
				   size ? "its only option is --socket" : "no size was given",
				   (int)strcspn(usage, "\n"), usage);
	struct options options = {0};
	if (!option_set(&options, OPTION_MEMORY, "resize", size, &watch->problem))
		return false;
	uint64_t bytes = options.of[OPTION_MEMORY].number;
	*budget = (struct share_budget){bytes, .automatic = !bytes};
	return true;
}

static bool find_pool(struct watch *watch)
{
	if (!watch_advance(watch))
		return false;
	if (watch->now.count != 1)
		return problem_set(&watch->problem, "%s",
				   watch->now.count
					   ? "several pools of yours are running\n"
					     "Give the PID of one: `mosaic stat` lists them."
					   : WATCH_NO_POOLS);
	if (!watch->target.socket)
		watch->target.pid = watch->now.pools[0].host_pid;
	return true;
}

static bool ask_host(const char *socket, struct share_budget budget, struct problem *problem)
{
	char command[64] = "resize auto";
	if (!budget.automatic)
		snprintf(command, sizeof command, "resize %" PRIu64, budget.bytes);
	struct text answer = {0};
	bool done = client_ask(socket, command, &answer, problem);
	text_finish(&answer);
	return done;
}

// Waits for the host to measure the pool, which it does at every tick. A PID would not tell: a
// keeper is not the process that made its segment, and a stopped host adjusts nothing either.
static bool host_is_running(const struct share *share)
{
	const struct share_account *account = &share->header->account;
	uint64_t watched_ns = account->watched_ns, deadline_ns = os_now_ns() + progress_timeout_ns;
	while (account->watched_ns <= watched_ns && os_now_ns() < deadline_ns)
		poll(NULL, 0, RESIZE_POLL_MS);
	return account->watched_ns > watched_ns;
}

// The segment's own mode admits only its owner and root.
static bool change_directly(const struct stats *pool, struct share_budget budget,
			    struct problem *problem)
{
	struct share share;
	if (!sample_attach(&share, pool))
		return problem_set(problem, "pool %d has ended", pool->host_pid);
	bool done = budget.automatic && !host_is_running(&share)
			    ? problem_set(problem,
					  "cannot make the budget of pool %d automatic: its host "
					  "has ended or is stopped\n"
					  "Give a size instead.",
					  pool->host_pid)
			    : governor_resize(&share, budget, problem);
	share_detach(&share);
	return done;
}

static double excess_bytes(const struct stats *pool)
{
	const double *values = pool->values;
	return values[METRIC_RESIDENT] + values[METRIC_LEAVING] - values[METRIC_BUDGET] -
	       USUAL_LEAVING_BYTES * (double)pool->process_count;
}

// Waits for as long as the excess keeps falling. A pool that ends meanwhile holds nothing.
static void await_shrink(struct watch *watch)
{
	double least = 0;
	for (uint64_t progress_ns = 0; watch_advance(watch) && watch->now.count == 1;
	     poll(NULL, 0, RESIZE_POLL_MS)) {
		double excess = excess_bytes(&watch->now.pools[0]);
		if (excess <= 0)
			return;
		if (!progress_ns || excess < least) {
			least = excess;
			progress_ns = os_now_ns();
		} else if (os_now_ns() - progress_ns > progress_timeout_ns) {
			fprintf(stderr,
				"mosaic: warning: the budget is changed, but %s over it is still "
				"in RAM\n"
				"A process that is stopped, or has no room on disk, gives it back "
				"later.\n",
				figure_bytes(excess).text);
			return;
		}
	}
}

int resize_main(int argc, char **argv)
{
	struct watch watch = {0};
	struct share_budget budget = {0};
	if (!read_arguments(&watch, &budget, argc, argv))
		return problem_print(&watch.problem, "mosaic");
	if (watch.help)
		return fputs(usage, stdout) < 0;

	const char *socket = watch.target.socket;
	bool done = find_pool(&watch) &&
		    (socket ? ask_host(socket, budget, &watch.problem)
			    : change_directly(&watch.now.pools[0], budget, &watch.problem));
	if (done && !budget.automatic)
		await_shrink(&watch);
	return watch_finish(&watch, done);
}
