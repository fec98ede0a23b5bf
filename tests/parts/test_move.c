// uffd_move() reports every page that it has moved, even while the kernel reclaims them.
#include "os/sys.h"
#include "os/uffd.h"
#include "support/require.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>

enum { BYTES = 64 * 4096, ROUNDS = 30000 };

static char *halves;
static atomic_bool finished;

static void *keep_reclaiming(void *advice)
{
	while (!finished)
		madvise(halves, 2 * BYTES, (int)(intptr_t)advice);
	return NULL;
}

// Reclaim holds a page's lock for a moment, and the kernel may then leave a move uncounted.
Test(move, counts_every_page_under_reclaim, .timeout = 100)
{
	require_userfaultfd();
	int uffd = uffd_create(uffd_open_device());
	cr_assert_geq(uffd, 0, "%s", strerror(-uffd));
	halves = os_map(2 * BYTES);
	memset(halves, 1, BYTES);
	cr_assert_eq(uffd_register(uffd, (uintptr_t)halves, 2 * BYTES, false), 0);
	pthread_t threads[2];
	cr_assert_eq(pthread_create(&threads[0], NULL, keep_reclaiming, (void *)MADV_COLD), 0);
	cr_assert_eq(pthread_create(&threads[1], NULL, keep_reclaiming, (void *)MADV_PAGEOUT), 0);

	long error = 0;
	for (int round = 0; round < ROUNDS && !error; round++) {
		uintptr_t from = (uintptr_t)halves + (round % 2 ? BYTES : 0);
		uintptr_t to = (uintptr_t)halves + (round % 2 ? 0 : BYTES);
		for (long done = 0, moved; done < BYTES && !error; done += moved > 0 ? moved : 0) {
			moved = uffd_move(uffd, to + done, from + done, BYTES - done, false);
			if (moved < 0 && moved != -EAGAIN && moved != -EBUSY)
				error = moved;
		}
	}
	finished = true;
	pthread_join(threads[0], NULL);
	pthread_join(threads[1], NULL);
	cr_assert_eq(error, 0, "%s", strerror((int)-error));
}
