// On a terminal, one line that is redrawn; elsewhere, a new line now and then.
#include "parts.h"

#include <time.h>
#include <unistd.h>

enum { TERMINAL_SECONDS = 1, LOG_SECONDS = 10 };

static struct {
	time_t started, period, due;
	bool drawn;
} progress;

static time_t now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec;
}

void tlb_progress_start(void)
{
	progress.started = now();
	progress.period = isatty(STDERR_FILENO) ? TERMINAL_SECONDS : LOG_SECONDS;
	progress.due = progress.started + progress.period + 1;
}

void tlb_progress_show(const struct study *study)
{
	if (!progress.period || now() < progress.due)
		return;
	progress.due = now() + progress.period;
	tlb_progress_clear();
	progress.drawn = progress.period == TERMINAL_SECONDS;
	fprintf(stderr, "mosaic tlb: %.1f million accesses in %lld s%s",
		(double)study->tally.accesses / 1e6, (long long)(now() - progress.started),
		progress.drawn ? "" : "\n");
}

void tlb_progress_clear(void)
{
	if (progress.drawn)
		fputs("\r\033[K", stderr);
	progress.drawn = false;
}
