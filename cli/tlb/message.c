#include "message.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { TERMINAL_SECONDS = 1, LOG_SECONDS = 10 };

static struct {
	time_t started;
	time_t period;
	time_t due;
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

void tlb_progress_show(uint64_t accesses, double share_done)
{
	if (!progress.period || now() < progress.due)
		return;
	progress.due = now() + progress.period;
	tlb_progress_clear();
	progress.drawn = progress.period == TERMINAL_SECONDS;
	fprintf(stderr, "mosaic tlb: %.1f million accesses in %lld s", (double)accesses / 1e6,
		(long long)(now() - progress.started));
	if (share_done >= 0)
		fprintf(stderr, ", %.0f%% of the file", 100 * share_done);
	if (!progress.drawn)
		fputc('\n', stderr);
}

void tlb_progress_clear(void)
{
	if (progress.drawn)
		fputs("\r\033[K", stderr);
	progress.drawn = false;
}

__attribute__((format(printf, 1, 0))) static void say(const char *format, va_list arguments)
{
	tlb_progress_clear();
	fputs("mosaic tlb: ", stderr);
	vfprintf(stderr, format, arguments);
	fputc('\n', stderr);
}

void tlb_note(const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	say(format, arguments);
	va_end(arguments);
}

bool tlb_fail(const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	say(format, arguments);
	va_end(arguments);
	return false;
}
