// Allocating the slots of a real swap file, and lending them to forked children.
#include "os/sys.h"
#include "store/swap.h"
#include "support/support.h"

#include <errno.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { RUN = 8, LIMIT = 100 };

static struct swap swap;
static char *dir;

static void start(void)
{
	dir = scratch_dir();
	cr_assert_eq(swap_init(&swap, dir), 0);
}

static void finish(void)
{
	free(dir);
}

TestSuite(swap, .init = start, .fini = finish, .timeout = 60);

static struct swap_slot take(unsigned count)
{
	struct swap_slot first;
	cr_assert_eq(swap_take(&swap, count, LIMIT, SWAP_LOWEST, &first), (int)count);
	return first;
}

static void release(struct swap_slot slot, unsigned count)
{
	for (; count--; slot.index++)
		swap_release(&swap, slot);
}

// Fills a run of slots with `byte`, or with `write` false reads them. Returns whether they have it.
static bool transfer(bool write, struct swap_slot first, char byte)
{
	static _Alignas(PAGE_BYTES) char buffer[RUN * PAGE_BYTES];
	struct io_op op = {0};
	memset(buffer, write ? byte : 0, sizeof buffer);
	swap_transfer(&swap, &op, write, first, RUN, buffer);
	return io_next(&swap.io, true) == &op && !op.error && buffer[0] == byte &&
	       memcmp(buffer, buffer + 1, sizeof buffer - 1) == 0;
}

Test(swap, keeps_pages_in_a_file_without_a_name)
{
	struct swap_slot first = take(RUN), second = take(RUN);
	cr_assert(transfer(true, first, 'a') && transfer(true, second, 'b'));
	cr_assert(transfer(false, first, 'a') && transfer(false, second, 'b'));
	cr_assert_eq(scratch_count_entries(dir), 0);
}

Test(swap, makes_its_file_at_once_on_an_unfamiliar_file_system)
{
	static struct swap other;
	cr_assert_eq(swap_init(&other, "/dev/shm"), 0);
	cr_assert(other.files[other.own].open);
}

Test(swap, hands_out_each_slot_once_and_all_below_the_limit)
{
	bool held[LIMIT] = {0};
	unsigned count = 0;
	srand48(1);
	for (int step = 0; step < 5000; step++) {
		struct swap_slot slot = {lrand48() % LIMIT, swap.own};
		if (step % 4 && held[slot.index]) {
			release(slot, 1);
			held[slot.index] = false;
			count--;
			continue;
		}
		int got = swap_take(&swap, 1 + lrand48() % RUN, LIMIT, lrand48() % 3, &slot);
		cr_assert(count == LIMIT ? got == -EDQUOT : got > 0);
		for (; got > 0; got--, slot.index++, count++) {
			cr_assert(slot.index < LIMIT && !held[slot.index]);
			held[slot.index] = true;
		}
		cr_assert_eq(swap.taken_count, count);
	}
}

// Forks a child that waits for its pipe to close, and then must find 'a' in a run of slots.
static pid_t lend(struct swap_slot slot, int *go)
{
	int ends[2];
	cr_assert(pipe(ends) == 0 && swap_lend(&swap) == 0);
	pid_t child = fork();
	if (child == 0) {
		char byte;
		close(ends[1]);
		swap_after_fork_child(&swap);
		_exit(read(ends[0], &byte, 1) != 0 || swap_writable(&swap, slot) ||
		      !transfer(false, slot, 'a'));
	}
	swap_after_fork_parent(&swap);
	*go = ends[1];
	return child;
}

static void end_lease(pid_t child, int go)
{
	int status;
	close(go);
	cr_assert(waitpid(child, &status, 0) == child && status == 0);
	swap_reap_leases(&swap);
}

Test(swap, lent_slots_wait_for_the_last_borrower)
{
	int go[2];
	struct swap_slot lent = take(RUN);
	cr_assert(transfer(true, lent, 'a') && swap_writable(&swap, lent));
	pid_t first = lend(lent, &go[0]), second = lend(lent, &go[1]);
	cr_assert_not(swap_writable(&swap, lent));

	release(lent, RUN);
	end_lease(second, go[1]);
	struct swap_slot fresh = take(RUN);
	cr_assert(transfer(true, fresh, 'b') && swap_writable(&swap, fresh));
	cr_assert_eq(swap.taken_count, 2 * RUN);

	end_lease(first, go[0]);
	cr_assert_eq(swap.taken_count, RUN);
	cr_assert_eq(take(RUN).index, lent.index);
}
