#include "watch.h"

#include "os/sys.h"

#include <getopt.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#define ONE_TARGET "give one PID or one --socket"

enum { NOT_A_FLAG = 1 }; // from getopt
enum { START_TRIES = 10, START_PAUSE_MS = 30, MAX_EVERY_SECONDS = 86400 };

static bool parse_positive(const char *text, long *number)
{
	char *end;
	*number = strtol(text, &end, 10);
	return !*end && *number > 0 && *number <= INT_MAX;
}

static bool read_pid(struct watch *watch, const char *text)
{
	long pid;
	if (watch->target.pid)
		return problem_set(&watch->problem, ONE_TARGET);
	if (!parse_positive(text, &pid))
		return problem_set(&watch->problem,
				   "'%s' is not a PID\nFor a socket, give --socket.", text);
	watch->target.pid = (int)pid;
	return true;
}

static bool read_flag(struct watch *watch, int flag, const char *typed)
{
	switch (flag) {
	case NOT_A_FLAG:
		return read_pid(watch, typed);
	case 's':
		watch->target.socket = optarg;
		return true;
	case 'j':
	case 'p': {
		enum watch_format other = watch->format;
		watch->format = flag == 'j' ? WATCH_JSON : WATCH_PROMETHEUS;
		return other == WATCH_TEXT || other == watch->format ||
		       problem_set(&watch->problem, "give --json or --prometheus, not both");
	}
	case 'e': {
		char *end;
		double seconds = strtod(optarg, &end);
		if (end[*end == 's'] || !(seconds >= 0.01 && seconds <= MAX_EVERY_SECONDS))
			return problem_set(
				&watch->problem,
				"--every: '%s' is not a number of seconds from 0.01 to %d", optarg,
				MAX_EVERY_SECONDS);
		watch->every_ms = (int)(seconds * 1000);
		return true;
	}
	case 'c':
		return parse_positive(optarg, &watch->count) ||
		       problem_set(&watch->problem, "--count: '%s' is not a positive number",
				   optarg);
	case 'h':
		watch->help = true;
		return true;
	case ':':
		return problem_set(&watch->problem, "%s needs a value", typed);
	default:
		return problem_set(&watch->problem,
				   "unknown option %s\n--help lists the known ones.", typed);
	}
}

bool watch_read_arguments(struct watch *watch, int argc, char **argv)
{
	static const struct option flags[] = {
		{"socket", required_argument, NULL, 's'},
		{"json", no_argument, NULL, 'j'},
		{"prometheus", no_argument, NULL, 'p'},
		{"every", required_argument, NULL, 'e'},
		{"count", required_argument, NULL, 'c'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	// The leading '-' keeps the arguments in order, so that `at` is the one being read.
	for (int at = 1, flag; (flag = getopt_long(argc, argv, "-:h", flags, NULL)) != -1;
	     at = optind) {
		if (!read_flag(watch, flag, argv[at]))
			return false;
	}
	for (; optind < argc; optind++) {
		if (!read_pid(watch, argv[optind]))
			return false;
	}
	return !watch->target.pid || !watch->target.socket ||
	       problem_set(&watch->problem, ONE_TARGET);
}

bool watch_advance(struct watch *watch)
{
	struct target *target = &watch->target;
	sample_finish(&watch->before);
	watch->before = watch->now;
	watch->now = (struct sample){0};
	// In `mosaic run ... & mosaic stat $!`, the pool may be a moment away.
	for (int tries = watch->before.taken_ns ? 1 : START_TRIES;
	     !sample_take(&watch->now, target, &watch->problem); poll(NULL, 0, START_PAUSE_MS)) {
		sample_finish(&watch->now);
		if (--tries == 0 || !target->pid || kill(target->pid, 0))
			return false;
	}
	// From now on follow the pool, which may outlive that process.
	if (target->pid && watch->now.count && watch->now.pools[0].host_pid)
		target->pid = watch->now.pools[0].host_pid;
	return true;
}

int watch_remaining_ms(const struct watch *watch)
{
	uint64_t passed_ms = (os_now_ns() - watch->now.taken_ns) / 1000000;
	return passed_ms < (uint64_t)watch->every_ms ? watch->every_ms - (int)passed_ms : 0;
}

bool watch_print(struct watch *watch, struct text *out)
{
	int error = text_print(out, STDOUT_FILENO);
	text_finish(out);
	return !error || problem_set(&watch->problem, "cannot write: %s", error_text(error));
}

int watch_finish(struct watch *watch, bool succeeded)
{
	sample_finish(&watch->now);
	sample_finish(&watch->before);
	if (succeeded)
		return EXIT_SUCCESS;
	problem_print(&watch->problem, "mosaic");
	return EXIT_FAILURE;
}
