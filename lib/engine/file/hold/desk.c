#include "engine/file/hold/desk.h"

#include "os/companion.h"
#include "os/sys.h"

static const uint64_t patience_ns = 20 * 1000 * 1000, check_ns = 500 * 1000 * 1000;

void desk_ring(struct desk *desk)
{
	desk->bell++;
	os_futex_wake(&desk->bell);
}

void desk_enter(struct desk *desk, desk_check *check)
{
	for (uint32_t ticket = desk->next++, serving; check(), (serving = desk->serving) != ticket;)
		os_futex_wait(&desk->serving, serving, check_ns);
}

int desk_send(struct desk *desk, desk_errand *errand, void *argument, desk_check *check)
{
	desk->errand = errand;
	desk->argument = argument;
	desk->errand_pending = true;
	desk_ring(desk);
	for (; desk->errand_pending; check())
		os_futex_wait(&desk->errand_pending, true, check_ns);
	return desk->result;
}

void desk_leave(struct desk *desk)
{
	if (++desk->serving != desk->next)
		desk_ring(desk);
}

void desk_open(struct desk *desk)
{
	for (uint32_t ticket = desk->next++, bell; bell = desk->bell, desk->serving != ticket;) {
		if (!desk->errand_pending) {
			os_futex_wait(&desk->bell, bell, patience_ns);
			// The program may have been killed in its turn.
			if (desk->bell == bell && companion_is_alone())
				companion_leave();
			continue;
		}
		desk->result = desk->errand(desk->argument);
		desk->errand_pending = false;
		os_futex_wake(&desk->errand_pending);
	}
}

void desk_rest(struct desk *desk, uint64_t ns)
{
	uint32_t bell = desk->bell;
	if (++desk->serving != desk->next)
		os_futex_wake(&desk->serving);
	if (ns)
		os_futex_wait(&desk->bell, bell, ns);
	desk_open(desk);
}

void desk_yield(struct desk *desk)
{
	if (desk->next - desk->serving > 1)
		desk_rest(desk, 0);
}
