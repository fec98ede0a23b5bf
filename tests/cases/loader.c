// What happens before the shim's constructor has run, around the dynamic linker's locks, and to
// functions that are looked up in glibc itself.
#include "cases/case.h"

#include <link.h>
#include <sys/pidfd.h>
#include <sys/uio.h>

static struct {
	char *wiped, *guarded, *read_only;
	pthread_mutex_t *mutex;
} early;

static _Alignas(PAGE) char array[2 * PART];
#define WIPED_ARRAY (array + PART)

static void make_mutex(__typeof__(&pthread_mutex_init) init)
{
	pthread_mutexattr_t attributes;
	early.mutex = aligned_alloc(PAGE, PAGE);
	CHECK(pthread_mutexattr_init(&attributes) == 0);
	CHECK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST) == 0);
	CHECK(init(early.mutex, &attributes) == 0);
}

// This runs before the constructor of any library, as most constructors do before the shim's.
static void construct(void)
{
	early.wiped = filled(PART, 1);
	CHECK(madvise(early.wiped, PART, MADV_WIPEONFORK) == 0);
	CHECK(madvise(fill(WIPED_ARRAY, PAGE, 2), PAGE, MADV_WIPEONFORK) == 0);
	early.guarded = mapped(PART, RW);
	if (madvise(early.guarded + PART / 2, PAGE, MADV_GUARD_INSTALL) != 0)
		early.guarded = NULL;
	early.read_only = filled(PART, 3);
	CHECK(mprotect(early.read_only, PART, PROT_READ) == 0);
	make_mutex(pthread_mutex_init);
}

__attribute__((used, section(".preinit_array"))) static void (*const first)(void) = construct;

CASE(constructor_asks_for_wiping, PLAIN)
{
	evict(early.wiped, PART);
	pid_t child = fork();
	CHECK(child ? holds(early.wiped, PART, 1) : zero(early.wiped, PART));
	CHECK(child ? holds(WIPED_ARRAY, PAGE, 2) : zero(WIPED_ARRAY, PAGE));
	exit_or_reap(child);
}

CASE(constructor_installs_a_guard, PLAIN)
{
	if (!early.guarded)
		skip("MADV_GUARD_INSTALL needs Linux 6.13");
	fill(early.guarded, PART / 2, 1);
	evict(early.guarded, PART / 2);
	CHECK(holds(early.guarded, PART / 2, 1) && read_traps(early.guarded + PART / 2));
}

CASE(constructor_protects_memory, PLAIN)
{
	evict(early.read_only, PART);
	CHECK(holds(early.read_only, PART, 3) && write_traps(early.read_only));
}

static void *die_holding(void *unused)
{
	CHECK(pthread_mutex_lock(early.mutex) == 0);
	churn();
	churn();
	return unused;
}

CASE(constructor_makes_a_robust_mutex, PLAIN)
{
	join_thread(start_thread(die_holding, NULL));
	CHECK(pthread_mutex_trylock(early.mutex) == EOWNERDEAD);
}

static void *nothing(void *unused)
{
	return unused;
}

// A lookup would also wait for a dlopen whose constructor waits for the caller.
CASE(calls_leave_the_loader_alone, PLAIN)
{
	CHECK(!dlopen("/nowhere/nothing.so", RTLD_NOW));
	join_thread(start_thread(nothing, NULL));
	churn();
	CHECK(dlerror());
}

static atomic_bool done;

static void *open_again_and_again(void *unused)
{
	while (!done)
		CHECK(dlopen("libc.so.6", RTLD_NOW));
	return unused;
}

static int stop_at_once(struct dl_phdr_info *object, size_t size, void *unused)
{
	(void)object, (void)size, (void)unused;
	return 1;
}

// glibc does not reset the lock on its list of objects in a child.
CASE(fork_during_dlopen, PLAIN)
{
	churn();
	pthread_t opener = start_thread(open_again_and_again, NULL);
	for (int i = 0; i < 30; i++) {
		pid_t child = fork();
		if (child == 0) {
			alarm(10);
			dl_iterate_phdr(stop_at_once, NULL);
		}
		exit_or_reap(child);
	}
	done = true;
	join_thread(opener);
}

CASE(robust_mutex_by_handle, PLAIN)
{
	make_mutex(IN_GLIBC(pthread_mutex_init));
	join_thread(start_thread(die_holding, NULL));
	CHECK(pthread_mutex_trylock(early.mutex) == EOWNERDEAD);
}

CASE(mincore_by_handle, PLAIN)
{
	unsigned char touched[PART / PAGE];
	CHECK(IN_GLIBC(mincore)(evicted(PART, 1), PART, touched) == 0);
	for (size_t i = 0; i < COUNT(touched); i++)
		CHECK(touched[i] & 1);
}

CASE(process_madvise_by_handle, PLAIN)
{
	struct iovec range = {evicted(PART, 1), PART};
	if (IN_GLIBC(process_madvise)(pidfd_open(getpid(), 0), &range, 1, MADV_DONTNEED, 0) != PART)
		SKIP_IF_UNAVAILABLE("needs Linux 6.13", EINVAL);
	CHECK(zero(range.iov_base, PART));
}
