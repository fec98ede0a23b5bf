// Moments at which the kernel's view and the pager's differ: before an event is read, or while a
// process dies.
#include "cases/case.h"

#include <sched.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <time.h>

enum { MOVE_TO = MREMAP_MAYMOVE | MREMAP_FIXED };

static void spin_for(uint64_t microseconds)
{
	struct timespec start, now;
	clock_gettime(CLOCK_MONOTONIC, &start);
	do
		clock_gettime(CLOCK_MONOTONIC, &now);
	while ((now.tv_sec - start.tv_sec) * 1000000 + (now.tv_nsec - start.tv_nsec) / 1000 <
	       (long)microseconds);
}

// A program with one thread knows that nothing is mapped in between.
CASE(a_hole_stays_empty, EVERY_ROUTE)
{
	char *p = mapped(2 * budget, RW), *hole = mapped(256 * MIB, RW);
	CHECK(vm_unmap(hole, 256 * MIB) == 0);
	fill(p, 2 * budget, 1);
	CHECK(mmap(hole, 256 * MIB, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0) == hole);
	CHECK(holds(p, 2 * budget, 1));
}

CASE(move_shrink_and_grow_at_once, EVERY_ROUTE)
{
	size_t piece = 8 * PAGE;
	char *from = evicted(4 * PART, 1), *to = mapped(4 * PART, PROT_NONE);
	for (size_t at = 0; at < 4 * PART; at += piece) {
		CHECK(vm_remap(from + at, piece, piece, MOVE_TO, to + at) == to + at);
		CHECK(vm_remap(to + at, piece, piece / 2, 0, NULL) == to + at);
		CHECK(vm_remap(to + at, piece / 2, piece, 0, NULL) == to + at);
		CHECK(zero(to + at + piece / 2, piece / 2) && holds(to + at, piece / 2, 1 + at));
	}
}

// Before Linux 6.15, the event of a move that shrinks has the old length.
CASE(shrinking_move_spares_its_neighbour, BY_SYSCALL)
{
	char *from = filled(PART, 1), *to = evicted(PART, 2);
	CHECK(vm_remap(from, PART, PAGE, MOVE_TO, to) == to);
	CHECK(holds(to, PAGE, 1) && holds(to + PAGE, PART - PAGE, 2 + PAGE));
}

CASE(move_during_reading_ahead, EVERY_ROUTE)
{
	size_t bytes = 3 * budget, stride = 3 * PAGE;
	char *places[] = {(char *)0x200000000000, (char *)0x300000000000};
	fill(mmap(places[0], bytes, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), bytes, 1);
	for (size_t round = 0; round < 300; round++) {
		char *from = places[round % 2], *to = places[1 - round % 2];
		size_t at = mix(round) % (bytes / PAGE - 64) * PAGE;
		for (size_t i = 0; i < 5 + round % 16; i++, at += stride)
			CHECK(holds(from + at, 64, 1 + at));
		spin_for(mix(~round) % 200);
		CHECK(vm_remap(from, bytes, bytes, MOVE_TO, to) == to);
	}
	CHECK(holds(places[0], bytes, 1));
}

static struct sync_pipe asked, answered;
static char *_Atomic wanted;

static void *read_when_asked(void *unused)
{
	for (;;) {
		sync_pipe_wait(asked);
		(void)*(volatile char *)wanted;
		sync_pipe_post(answered);
	}
	return unused;
}

CASE(move_under_a_waiting_fault, EVERY_ROUTE)
{
	size_t pages = 4 * PART / PAGE;
	char *p = evicted(4 * PART, 1);
	asked = sync_pipe_new();
	answered = sync_pipe_new();
	start_thread(read_when_asked, NULL);
	for (size_t round = 0; round < 400; round++) {
		char *fresh = filled(PAGE, round);
		wanted = p + round * 397 % pages * PAGE;
		sync_pipe_post(asked);
		spin_for(round % 100);
		CHECK(vm_remap(fresh, PAGE, PAGE, MOVE_TO, wanted) == wanted);
		sync_pipe_wait(answered);
		CHECK(holds(wanted, PAGE, round));
	}
}

CASE(assembly_overrides_a_protection, PLAIN)
{
	size_t piece = 11 * PAGE;
	char *p = filled(3 * piece, 1);
	CHECK(mprotect(p, 3 * piece, PROT_READ) == 0);
	CHECK(ASSEMBLY(SYS_mprotect, (long)(p + piece), piece, RW) == 0);
	CHECK(ASSEMBLY(SYS_mprotect, (long)(p + 2 * piece), piece, PROT_NONE) == 0);
	churn();
	CHECK(write_traps(p) && !write_traps(p + piece) && read_traps(p + 2 * piece));
	CHECK(holds(p, 2 * piece, 1));
}

// Neither of these two calls sends an event.
CASE(mapping_where_a_raw_segment_was, PLAIN)
{
	char *p = filled(PART, 1);
	int id = shmget(IPC_PRIVATE, PART, 0600);
	CHECK(ASSEMBLY(SYS_shmat, id, (long)p, SHM_REMAP) == (long)p);
	CHECK(shmctl(id, IPC_RMID, NULL) == 0 && shmdt(p) == 0);
	evict(fill(mmap(p, PART, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), PART, 2), PART);
	CHECK(holds(p, PART, 2));
}

static void *write_for_ever(void *memory)
{
	for (size_t i = 0;; i++)
		fill((char *)memory + mix(i) % (2 * budget / PAGE) * PAGE, 8, i);
	return NULL;
}

CASE(slow_fork_among_faults, OVER_BUDGET)
{
	if (!getenv("TEST_LONG"))
		skip("takes long: set TEST_LONG=1");
	// Page tables for the kernel to copy, which it does only for a mapping that was written.
	size_t bytes = 8192 * MIB;
	char *ballast =
		(char *)ASSEMBLY(SYS_mmap, 0x100000000000, bytes, RW, ANON | MAP_NORESERVE, -1);
	CHECK(madvise(fill(ballast, PAGE, 0), bytes, MADV_POPULATE_READ) == 0);
	char *p = filled(PART, 1);
	start_thread(write_for_ever, filled(2 * budget, 2));
	for (int i = 0; i < 2; i++) {
		pid_t child = fork();
		CHECK(holds(p, PART, 1));
		exit_or_reap(child);
	}
}

static void *discard_for_ever(void *page)
{
	for (;;)
		CHECK(madvise(page, PAGE, MADV_DONTNEED) == 0);
	return NULL;
}

// Confines every thread, the pager's too, to the processor that the caller is on.
static void share_one_processor(void)
{
	char command[64];
	snprintf(command, sizeof command, "taskset -apc %d %d >/dev/null", sched_getcpu(),
		 getpid());
	CHECK(system(command) == 0);
}

CASE(endless_discards_starve_no_fault, PLAIN)
{
	char *p = evicted(4 * PART, 1);
	share_one_processor();
	start_thread(discard_for_ever, mapped(PAGE, RW));
	for (size_t i = 0; i < 4 * PART / PAGE; i++) {
		size_t at = i * 397 * PAGE % (4 * PART);
		CHECK(holds(p + at, PAGE, 1 + at));
	}
}

CASE(vfork_child_changes_only_its_own_user, PLAIN)
{
	if (geteuid() != 0)
		skip("needs root");
	char *p = evicted(PART, 1);
	for (volatile uid_t user = 1000; user < 1002; user++) {
		pid_t child = vfork();
		if (child == 0)
			_exit(syscall(SYS_setuid, user) != 0);
		reap(child);
	}
	drop_root();
	CHECK(holds(p, PART, 1));
}

CASE(no_descriptors_allowed, PLAIN)
{
	char *p = evicted(PART, 1);
	CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}) == 0);
	churn();
	CHECK(holds(p, PART, 1));
}

// Once the last descriptor of a userfaultfd is closed, pages that are away read as zeros.
CASE(killed_writer_sends_no_zeros, PLAIN)
{
	size_t bytes = 3 * budget / 2;
	char *p = filled(bytes, 1), *received = mapped(bytes, RW);
	churn();
	for (size_t round = 0; round < 40; round++) {
		int ends[2];
		CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
		setsockopt(ends[1], SOL_SOCKET, SO_SNDBUFFORCE, &(int){64 << 20}, sizeof(int));
		pid_t child = fork();
		if (child == 0)
			_exit(write(ends[1], p, bytes) < 0);
		CHECK(close(ends[1]) == 0 && recv(ends[0], received, 1, MSG_PEEK) == 1);
		usleep(mix(round) % 2000);
		CHECK(signal_child(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
		ssize_t got = recv(ends[0], received, bytes, MSG_WAITALL);
		CHECK(got > 0 && holds(received, got, 1) && close(ends[0]) == 0);
	}
}

static char *homes[2];
static atomic_bool stop_moving;

static void *keep_moving(void *unused)
{
	route = ROUTE_ASSEMBLY;
	for (int from = 0; !stop_moving; from = !from) {
		CHECK(vm_remap(homes[from], PAGE, PAGE, MOVE_TO | MREMAP_DONTUNMAP, homes[!from]) ==
		      homes[!from]);
		spin_for(300);
	}
	return unused;
}

// Before a fork the pager lifts MADV_DONTFORK from one range after another.
CASE(raw_move_during_fork_reaches_the_child, PLAIN)
{
	skip_on_file_engine("it cannot follow mremap by inline assembly");
	enum { RANGES = 200 };
	char *p = mapped(2 * RANGES * PAGE, RW);
	for (size_t i = 1; i < RANGES; i++)
		CHECK(munmap(p + (2 * i - 1) * PAGE, PAGE) == 0);
	homes[0] = fill(p, PAGE, 1);
	homes[1] = p + (2 * RANGES - 2) * PAGE;
	churn();
	pthread_t thread = start_thread(keep_moving, NULL);
	for (int round = 0; round < 30; round++) {
		pid_t child = fork();
		if (child == 0)
			_exit(msync(homes[0], PAGE, MS_ASYNC) || msync(homes[1], PAGE, MS_ASYNC));
		reap(child);
	}
	stop_moving = true;
	CHECK(pthread_join(thread, NULL) == 0);
}

// A raw mremap does not say by how much it grew, and the pager may first meet the middle of that.
CASE(raw_growth_is_wiped_on_fork, PLAIN)
{
	skip_on_file_engine("it cannot follow mremap by inline assembly");
	for (int split = 0; split < 2; split++) {
		char *p = mapped(64 * PAGE, RW), *tail = p + 32 * PAGE;
		CHECK(munmap(p + PAGE, 63 * PAGE) == 0 && madvise(p, PAGE, MADV_WIPEONFORK) == 0);
		route = ROUTE_ASSEMBLY;
		CHECK(vm_remap(p, PAGE, 64 * PAGE, 0, NULL) == p);
		CHECK(!split || vm_unmap(p + 8 * PAGE, PAGE) == 0);
		route = ROUTE_LIBC;
		fill(tail, 32 * PAGE, 1);
		churn();
		pid_t child = fork();
		if (child == 0)
			_exit(!zero(tail, 32 * PAGE));
		reap(child);
		CHECK(holds(tail, 32 * PAGE, 1));
	}
}

CASE(growing_move_over_a_fresh_arrival_gives_zeros, EVERY_ROUTE)
{
	enum { COUNT = 100 };
	size_t bytes = 8 * PAGE;
	char *old = evicted(COUNT * bytes, 1), *small = filled(COUNT * PAGE, 2);
	char *target = mapped(COUNT * bytes, PROT_NONE);
	for (size_t i = 0; i < COUNT; i++) {
		char *at = target + i * bytes;
		CHECK(vm_remap(old + i * bytes, bytes, bytes, MOVE_TO, at) == at);
		CHECK(vm_remap(small + i * PAGE, PAGE, bytes, MOVE_TO, at) == at);
		CHECK(holds(at, PAGE, 2 + i * PAGE) && zero(at + PAGE, bytes - PAGE));
	}
}

enum { STOPS = 1500, STOP_BYTES = 128 * PAGE };

static char *stops;
static _Atomic size_t stops_passed;

// Nothing here needs a page, so only the calls themselves wait for the pager.
static void *replace_and_discard(void *unused)
{
	route = ROUTE_ASSEMBLY;
	for (size_t i = 1; i < STOPS; i++) {
		char *to = stops + i * STOP_BYTES;
		spin_for(mix(i) % 300);
		CHECK(vm_remap(to - STOP_BYTES, STOP_BYTES - PAGE, STOP_BYTES - PAGE, MOVE_TO,
			       to) == to);
		spin_for(mix(~i) % 300);
		CHECK(vm_advise(to + STOP_BYTES - PAGE, PAGE, MADV_DONTNEED) == 0);
		stops_passed = i;
	}
	return unused;
}

// A child may be made before the pager has heard of a call, whose effect it still inherits.
CASE(raw_calls_during_fork_leave_the_child_right, PLAIN)
{
	skip_on_file_engine("it cannot follow mremap by inline assembly");
	stops = mapped((size_t)STOPS * STOP_BYTES, RW);
	for (size_t i = 1; i < STOPS; i++)
		stops[i * STOP_BYTES] = stops[(i + 1) * STOP_BYTES - 1] = 1;
	churn();
	fill(stops, STOP_BYTES - PAGE, 1);
	pthread_t thread = start_thread(replace_and_discard, NULL);
	while (stops_passed < STOPS - 1) {
		pid_t child = fork();
		if (child == 0)
			_exit(stops[(stops_passed + 1) * STOP_BYTES - 1]);
		reap(child);
	}
	CHECK(pthread_join(thread, NULL) == 0);
}

// The shim's requests reuse their pages every so often, at each step of a fork in turn.
CASE(hundreds_of_forks_in_a_row, PLAIN)
{
	char *p = fill(mapped(PAGE, RW), PAGE, 1);
	churn();
	for (int round = 0; round < 600; round++) {
		pid_t child = fork();
		if (child == 0)
			_exit(!holds(p, PAGE, 1));
		reap(child);
	}
}
