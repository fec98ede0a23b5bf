// `mosaic doctor`: tries everything that a job needs, and prints the fix for what fails. Its last
// proof is the trial, in which this program runs itself as a job that must page.
#include "child.h"
#include "commands.h"
#include "host/host.h"
#include "launch/checks.h"
#include "launch/options.h"
#include "os/sys.h"
#include "os/uffd.h"
#include "preload.h"
#include "stats/stats.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#define TRIAL_ARGUMENT "--be-the-trial"

enum {
	// The trial runs in the smallest budget, so two thirds of its memory must leave RAM.
	TRIAL_BYTES = 3 * MIN_BUDGET_BYTES,
	// How long to wait for a page to come back from the disk before telling the trial to end. A
	// working machine ends the wait early, so this is long stop_signal for a busy one, on which
	// the file engine may be slow to evict. Only a machine that pages nothing waits for all of
	// it.
	PAGING_SECONDS = 10,
	// The trial then has as long again to finish its round, before it is killed as hung.
	TRIAL_SECONDS = 2 * PAGING_SECONDS,
};

enum verdict {
	OK,
	SLOW,	    // Jobs will run, but slower than they could.
	ABSENT,	    // Something is missing that jobs do not need.
	FAILED,	    // Jobs will not run.
	SKIPPED,    // The check depends on one that failed.
	IRRELEVANT, // The check is not for this engine, and is not printed.
};

struct doctor {
	struct options options;
	struct share_settings settings;
	char shim[PATH_MAX];
	enum share_engine engine; // that a job would get; SHARE_ENGINE_NONE if none can run
	bool has_swap_dir;	  // `settings` is filled in, and its swap folder is usable
	bool failed;		  // a check so far has failed
	struct problem finding;	  // the text to print beside the latest verdict
};

// Sets the finding from a printf format, and evaluates to `verdict`.
#define CONCLUDE(verdict, ...) (problem_set(&doctor->finding, __VA_ARGS__), verdict)

static enum verdict try_engine(struct doctor *doctor)
{
	enum share_engine wanted = (enum share_engine)doctor->options.of[OPTION_ENGINE].number;
	doctor->engine = check_engine(wanted, &doctor->finding);
	if (doctor->engine == SHARE_ENGINE_NONE)
		return FAILED;
	return CONCLUDE(OK, "%s%s", share_engine_name(doctor->engine),
			doctor->engine == SHARE_ENGINE_FILE ? ", which needs no privilege" : "");
}

// Says whether the engine that was not chosen could run. Jobs do not need that engine, so this
// prints only the cause of its absence, and not the fixes, which take root.
static enum verdict try_other_engine(struct doctor *doctor)
{
	struct problem why;
	if (doctor->engine == SHARE_ENGINE_NONE)
		return IRRELEVANT;
	enum share_engine other =
		doctor->engine == SHARE_ENGINE_FILE ? SHARE_ENGINE_UFFD : SHARE_ENGINE_FILE;
	const char *name = share_engine_name(other);
	bool works = other == SHARE_ENGINE_UFFD
			     ? check_userfaultfd(&why)
			     : check_engine(other, &why) &&
				       (!doctor->has_swap_dir ||
					folder_check(doctor->settings.swap_dir, other, &why));
	if (works)
		return CONCLUDE(OK, "--engine %s would work too", name);
	// The first line of a problem is its cause.
	return CONCLUDE(ABSENT,
			"%s is optional, and cannot run here:\n%.*s\n"
			"If you want it, `mosaic doctor --engine %s` says what to do.",
			name, (int)strcspn(why.text, "\n"), why.text, name);
}

static enum verdict try_move(struct doctor *doctor)
{
	if (doctor->engine != SHARE_ENGINE_UFFD)
		return IRRELEVANT;
	char *from = os_map(2 * (size_t)MOSAIC_PAGE_BYTES);
	if (!from)
		return CONCLUDE(FAILED, "no memory");
	uintptr_t to = (uintptr_t)from + MOSAIC_PAGE_BYTES;
	*from = 'M';
	int uffd = open_userfaultfd();
	long moved = uffd_register(uffd, to, MOSAIC_PAGE_BYTES, false);
	if (!moved)
		moved = uffd_move(uffd, to, (uintptr_t)from, MOSAIC_PAGE_BYTES, false);
	// Nobody serves this userfaultfd. While it is open, reading a page that did not arrive
	// would block for ever, and so would the unmapping.
	os_close(uffd);
	bool arrived = from[MOSAIC_PAGE_BYTES] == 'M';
	os_unmap(from, 2 * (size_t)MOSAIC_PAGE_BYTES);

	struct utsname system = {0};
	uname(&system);
	if (arrived)
		return CONCLUDE(OK, "moved a page on Linux %s", system.release);
	return CONCLUDE(FAILED, "could not move a page on Linux %s: %s\nTry --engine file.",
			system.release, error_text((int)moved));
}

static enum verdict try_io_uring(struct doctor *doctor)
{
	if (doctor->engine != SHARE_ENGINE_UFFD)
		return IRRELEVANT;
	struct io_uring_params parameters = {0};
	const unsigned entries = 8; // Any number shows whether the call is allowed.
	int ring = (int)os_syscall(SYS_io_uring_setup, entries, &parameters);
	os_close(ring);
	if (ring >= 0)
		return CONCLUDE(OK, "available");
	return CONCLUDE(SLOW, "%s, so swap I/O will not overlap\n%s", error_text(ring),
			ring == -ENOMEM
				? "Raise the limit in `ulimit -l`."
				: "Try `sudo sysctl kernel.io_uring_disabled=0`. In a container,\n"
				  "allow the io_uring calls in its seccomp profile.");
}

static enum verdict try_swap_dir(struct doctor *doctor)
{
	const char *path = doctor->settings.swap_dir;
	if (doctor->engine == SHARE_ENGINE_NONE)
		return CONCLUDE(SKIPPED, "needs an engine");
	if (!options_to_settings(&doctor->options, &doctor->settings, &doctor->finding))
		return FAILED;
	doctor->has_swap_dir = true;
	double room = folder_room(path);
	if (room < TRIAL_BYTES)
		return CONCLUDE(FAILED,
				"%s has only %s free\nMake room, or give another --swap-dir.", path,
				figure_bytes(room).text);
	const char *lack =
		doctor->engine == SHARE_ENGINE_FILE ? folder_why_no_reservations(path) : NULL;
	if (lack)
		return CONCLUDE(SLOW,
				"%s, %s free, but %s\n"
				"So a job waits for each write to reach the disk.\n"
				"Give --swap-dir a local disk with ext4 or XFS if you can.",
				path, figure_bytes(room).text, lack);
	const char *network = folder_network(path);
	if (network)
		return CONCLUDE(SLOW,
				"%s, %s free, is on %s\nGive --swap-dir a local disk if you can.",
				path, figure_bytes(room).text, network);
	return CONCLUDE(OK, "%s, %s free", path, figure_bytes(room).text);
}

static enum verdict try_direct_io(struct doctor *doctor)
{
	if (doctor->engine != SHARE_ENGINE_UFFD || !doctor->has_swap_dir)
		return IRRELEVANT;
	static _Alignas(MOSAIC_PAGE_BYTES) char page[MOSAIC_PAGE_BYTES];
	int fd = folder_open_file(doctor->settings.swap_dir), error = fd < 0 ? fd : 0;
	if (!error && (fcntl(fd, F_SETFL, O_DIRECT) || write(fd, page, sizeof page) < 0))
		error = errno;
	os_close(fd);
	if (!error)
		return CONCLUDE(OK, "swap bypasses the page cache");
	return CONCLUDE(SLOW,
			"%s, so swap will pass through the page cache\n"
			"Give --swap-dir a folder on ext4 or XFS.",
			error_text(error));
}

static enum verdict try_limit(struct doctor *doctor)
{
	struct limits limits;
	limits_find(&limits, "", environ);
	struct limit limit = limits_read(&limits, (struct limit_load){0});
	bool may_be_hidden = !limit.source && limits_may_be_hidden(&limits, environ);
	return CONCLUDE(OK, "%s (%s), of which a job could have %s now%s",
			figure_bytes((double)limit.bytes).text,
			stats_limit_source_name(limit.source) ?: "the machine's RAM",
			figure_bytes((double)limit.room_bytes).text,
			may_be_hidden ? "\nThis container shows no limit. If it has one, give "
					"mosaic run --memory."
				      : "");
}

static enum verdict try_shim(struct doctor *doctor)
{
	return preload_find(doctor->shim, &doctor->finding) ? CONCLUDE(OK, "%s", doctor->shim)
							    : FAILED;
}

// These words all differ, and no codec compresses them, so they must go to the disk.
static uint64_t trial_word(uint64_t index)
{
	const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);
	uint64_t word = index * odd;
	return (word ^ word >> 32) * odd;
}

// Runs in the child, under the shim: fills memory, and verifies it in rounds until SIGUSR1 comes. A
// single round could be over before the file engine has evicted anything. Returns the exit status.
static int trial_main(void)
{
	sigset_t stop_signal;
	sigemptyset(&stop_signal);
	sigaddset(&stop_signal, SIGUSR1);
	sigprocmask(SIG_BLOCK, &stop_signal, NULL);
	volatile uint64_t *words = malloc(TRIAL_BYTES);
	if (!words)
		return EXIT_FAILURE;
	for (size_t i = 0; i < TRIAL_BYTES / sizeof *words; i++)
		words[i] = trial_word(i);
	bool intact = true;
	do {
		for (size_t i = 0; i < TRIAL_BYTES / sizeof *words; i++)
			intact &= words[i] == trial_word(i);
	} while (intact && sigtimedwait(&stop_signal, NULL, &(struct timespec){0}) != SIGUSR1);
	free((void *)words);
	return intact ? EXIT_SUCCESS : EXIT_FAILURE;
}

static bool has_read_pages(struct host *host)
{
	struct stats stats = {0};
	stats_take(&stats, &host->share, 0);
	bool has_read = stats.values[METRIC_PAGES_READ] > 0;
	stats_finish(&stats);
	return has_read;
}

// Runs the trial in the pool of `host`, until a page has been read back from the disk or time is
// up. Returns the trial's wait status, or a negative errno if it could not start.
static int run_trial(const struct doctor *doctor, struct host *host)
{
	struct child child;
	char **environment = preload_environment(doctor->shim, &host->share, false);
	char *arguments[] = {"mosaic", "doctor", TRIAL_ARGUMENT, NULL};
	int error = environment ? child_start(&child, "/proc/self/exe", arguments, environment)
				: -ENOMEM;
	if (error)
		return error;
	for (int ticks = 0; !host_step(host, child.signals) || !child_poll(&child); ticks++) {
		if (ticks == TRIAL_SECONDS * 1000 / HOST_TICK_MS)
			kill(child.pid, SIGKILL);
		else if (has_read_pages(host) || ticks == PAGING_SECONDS * 1000 / HOST_TICK_MS)
			kill(child.pid, SIGUSR1);
	}
	return child.status;
}

static enum verdict try_paging(struct doctor *doctor)
{
	if (doctor->failed)
		return CONCLUDE(SKIPPED, "a check above failed");
	struct host host;
	host_init(&host);
	doctor->settings.budget_bytes = MIN_BUDGET_BYTES;
	doctor->settings.budget_automatic = false;
	if (!host_create(&host, &doctor->settings, &doctor->finding))
		return FAILED;
	int status = run_trial(doctor, &host);
	if (status < 0)
		return CONCLUDE(FAILED, "cannot start a trial: %s", error_text(status));
	if (status)
		return CONCLUDE(FAILED,
				"the trial ended with %s %d\n"
				"If no message above says why, please report this as a bug.",
				WIFEXITED(status) ? "status" : "signal",
				WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status));
	if (!has_read_pages(&host))
		return CONCLUDE(FAILED, "the trial ran, but nothing was paged\n"
					"Check that the shim loads, and that the disk has room.");
	return CONCLUDE(OK, "%dM written and verified in a budget of %dM", TRIAL_BYTES >> 20,
			MIN_BUDGET_BYTES >> 20);
}

static void print_finding(const char *name, enum verdict verdict, struct problem *finding)
{
	static const char *const labels[] = {"ok", "slow", "absent", "FAILED", "skipped"};
	struct text out = {0};
	text_add(&out, "%-8s%-14s", labels[verdict], name);
	text_escape_lines(&out, finding->text, "        ");
	text_print(&out, STDOUT_FILENO);
	text_finish(&out);
}

int doctor_main(int argc, char **argv)
{
	static const struct {
		const char *name;
		enum verdict (*try)(struct doctor *doctor);
	} checks[] = {
		{"engine", try_engine},
		{"UFFDIO_MOVE", try_move},
		{"io_uring", try_io_uring},
		{"swap folder", try_swap_dir},
		{"O_DIRECT", try_direct_io},
		{"memory limit", try_limit},
		{"shim", try_shim},
		{"paging", try_paging},
		{"other engine", try_other_engine},
	};
	if (argc == 2 && strcmp(argv[1], TRIAL_ARGUMENT) == 0)
		return trial_main();

	static struct doctor doctor;
	if (!options_read_only_flags(&doctor.options, argv + 1, SCOPE_DOCTOR, &doctor.finding) ||
	    !options_read_variables(&doctor.options, environ, SCOPE_DOCTOR, &doctor.finding))
		return problem_print(&doctor.finding, "mosaic");
	if (doctor.options.of[OPTION_HELP].number)
		return options_print_help(
			"usage: mosaic doctor [OPTION...]\n\n"
			"Tries everything that a job needs, and prints the fix for what fails.\n\n",
			SCOPE_DOCTOR);

	for (size_t i = 0; i < sizeof checks / sizeof *checks; i++) {
		enum verdict verdict = checks[i].try(&doctor);
		doctor.failed |= verdict == FAILED;
		if (verdict != IRRELEVANT)
			print_finding(checks[i].name, verdict, &doctor.finding);
	}
	return doctor.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
