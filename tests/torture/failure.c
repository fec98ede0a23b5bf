#include "torture/failure.h"

#include <inttypes.h>
#include <stdarg.h>
#include <time.h>

enum { SHOWN_STEPS = 16, HANG_SECONDS = 40 };

static _Thread_local const struct arena *watched;
static _Thread_local timer_t timer;

// The heap may be what is broken, and dprintf allocates.
__attribute__((format(printf, 1, 2))) static void say(const char *format, ...)
{
	char line[256];
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(line, sizeof line, format, arguments);
	va_end(arguments);
	if (write(2, line, strlen(line)) < 0)
		_exit(1);
}

static uint64_t unmix(uint64_t x)
{
	x = (x ^ x >> 31 ^ x >> 62) * 0x319642b2d24d8ec3;
	x = (x ^ x >> 27 ^ x >> 54) * 0x96de1b173f119089;
	return (x ^ x >> 30 ^ x >> 60) - 0x9e3779b97f4a7c15;
}

static void say_word(const char *label, uint64_t word)
{
	union tag tag = {.seed = unmix(word)};
	say("  %s %016" PRIx64, label, word);
	if (word >> 32 && tag.set && tag.offset % 8 == 0)
		say(": from step %u (mod 2^24) of arena %u in process %u (mod 4096), for page %u + "
		    "%u",
		    (unsigned)tag.serial, (unsigned)tag.arena, (unsigned)tag.pid,
		    (unsigned)tag.page, (unsigned)tag.offset);
	say("\n");
}

static void say_step(const struct step *step)
{
	say("  step %" PRIu64 " in process %d: %s(%#x) of pages %u+%u", step->serial, step->pid,
	    step->name, step->detail, step->range.first, step->range.count);
	if (step->target.count)
		say(" to %u+%u", step->target.first, step->target.count);
	say(" by %s\n", route_names[step->route]);
}

static bool covers(struct range range, uint32_t page)
{
	return page - range.first < range.count;
}

static void say_history(const struct arena *arena, uint32_t page)
{
	say("  page %u has flags %#x; its last steps, newest first:\n", page,
	    arena->pages[page].flags);
	for (uint64_t age = 0, shown = 0; age < HISTORY && age < arena->serial; age++) {
		const struct step *step = &arena->history[(arena->serial - age) % HISTORY];
		if (!covers(step->range, page) && !covers(step->target, page))
			continue;
		say_step(step);
		if (covers(step->target, page) && page - step->target.first < step->range.count)
			page += step->range.first - step->target.first;
		if (++shown == SHOWN_STEPS)
			break;
	}
}

static _Noreturn void conclude(const struct arena *arena, const volatile void *address)
{
	say("  arena %u at %p, process %d, thread %d, during\n", arena->number, arena->base,
	    getpid(), gettid());
	say_step(&arena->history[arena->serial % HISTORY]);
	size_t page = ((uintptr_t)address - (uintptr_t)arena->base) / PAGE;
	if (page < ARENA_PAGES)
		say_history(arena, page);
	_exit(1);
}

static const char *present_page(const struct arena *arena)
{
	return arena_at(arena, arena->history[arena->serial % HISTORY].range.first);
}

void fail_on_word(const struct arena *arena, const volatile void *address, uint64_t expected,
		  uint64_t found)
{
	say("torture: wrong word at %p\n", address);
	say_word("expected", expected);
	say_word("found   ", found);
	say_word("and now ", *(const volatile uint64_t *)address);
	conclude(arena, address);
}

void fail_on_call(const struct arena *arena)
{
	say("torture: a call gave the wrong result, with errno %d\n", errno);
	conclude(arena, present_page(arena));
}

static void on_signal(int signal, siginfo_t *info, void *context)
{
	(void)context;
	if (signal == SIGALRM)
		say("torture: no progress for %d seconds\n", HANG_SECONDS);
	else
		say("torture: signal %d, code %d, at %p\n", signal, info->si_code, info->si_addr);
	if (!watched)
		_exit(1);
	conclude(watched, signal == SIGALRM ? present_page(watched) : info->si_addr);
}

void watch_start(const struct arena *arena)
{
	static const int signals[] = {SIGSEGV, SIGBUS, SIGALRM};
	struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO};
	struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGALRM};
	event._sigev_un._tid = gettid();
	watched = arena;
	for (size_t i = 0; i < COUNT(signals); i++)
		CHECK(sigaction(signals[i], &action, NULL) == 0);
	CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
	watch_renew();
}

void watch_renew(void)
{
	struct itimerspec once = {.it_value.tv_sec = HANG_SECONDS};
	CHECK(timer_settime(timer, 0, &once, NULL) == 0);
}
