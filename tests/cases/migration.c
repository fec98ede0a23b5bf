// What the file engine must not disturb when it stops threads and migrates their memory to its
// file.
#include "cases/case.h"

#include <linux/futex.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/random.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <time.h>

static atomic_bool over;

static int ends[2];

static void *send_thrice(void *data)
{
	struct iovec halves[] = {{data, PART / 2}, {(char *)data + PART / 2, PART / 2}};
	CHECK(write(ends[1], data, PART) == PART && send(ends[1], data, PART, 0) == PART &&
	      writev(ends[1], halves, 2) == PART);
	return NULL;
}

CASE(blocked_writes_are_whole, PLAIN)
{
	char *got = mapped(PART, RW);
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
	pthread_t thread = start_thread(send_thrice, filled(PART, 1));
	for (int i = 0; i < 3; i++) {
		churn();
		CHECK(recv(ends[0], got, PART, MSG_WAITALL) == PART && holds(got, PART, 1));
	}
	join_thread(thread);
}

CASE(long_reads_of_devices_are_whole, PLAIN)
{
	size_t bytes = 3 * budget;
	char *p = mapped(bytes, RW);
	CHECK(getrandom(p, bytes, 0) == (ssize_t)bytes && !zero(p + bytes - PAGE, PAGE));
	CHECK(read(open("/dev/zero", O_RDONLY), p, bytes) == (ssize_t)bytes && zero(p, bytes));
}

CASE(long_reads_of_files_hold_the_budget, PLAIN)
{
	size_t bytes = 5 * budget;
	int fd = temporary_file(0);
	char *p = filled(bytes, 1);
	CHECK(write(fd, p, bytes) == (ssize_t)bytes && munmap(p, bytes) == 0);

	p = mapped(bytes + PART, RW);
	CHECK(pread(fd, p, bytes + PART, 0) == (ssize_t)bytes && holds(p, bytes, 1));
	CHECK(madvise(p, bytes, MADV_DONTNEED) == 0 && lseek(fd, 0, SEEK_SET) == 0);
	FILE *stream = fdopen(fd, "r");
	CHECK(fread(p, PAGE, (bytes + PART) / PAGE, stream) == bytes / PAGE && feof(stream));
	CHECK(holds(p, bytes, 1) && fclose(stream) == 0);
}

CASE(hot_memory_beside_a_stream, LARGE)
{
	enum { STEP = 256 << 10 };
	size_t *hot = (size_t *)mapped(HOT_MIB * MIB, RW), words = HOT_MIB * MIB / sizeof *hot;
	char *stream = mapped(HOT_STREAM_MIB * MIB, RW);
	for (size_t at = 0; at < HOT_STREAM_MIB * MIB; at += STEP) {
		fill(stream + at, STEP, at);
		for (size_t i = 0; i < words; i += PAGE / sizeof *hot)
			CHECK(hot[i]++ == at / STEP);
	}
}

enum { RECORDS = 6 };
static int records;

static void *write_records(void *seed)
{
	char *record = filled(2 * PART, (uintptr_t)seed);
	for (int i = 0; i < RECORDS; i++)
		CHECK(write(records, record, 2 * PART) == 2 * PART);
	return NULL;
}

CASE(long_writes_to_one_file_do_not_mingle, PLAIN)
{
	records = temporary_file(0);
	churn();
	pthread_t thread = start_thread(write_records, (void *)1);
	write_records((void *)2);
	join_thread(thread);
	char *got = mapped(2 * PART, RW);
	CHECK(lseek(records, 0, SEEK_SET) == 0);
	for (int i = 0; i < 2 * RECORDS; i++)
		CHECK(read(records, got, 2 * PART) == 2 * PART &&
		      (holds(got, 2 * PART, 1) || holds(got, 2 * PART, 2)));
	CHECK(read(records, got, 2 * PART) == 0 &&
	      lseek(records, 0, SEEK_CUR) == 4 * PART * RECORDS);
}

static void *sleep_on(void *word)
{
	while (!*(_Atomic uint32_t *)word)
		syscall(SYS_futex, word, FUTEX_WAIT, 0, NULL);
	return NULL;
}

// The kernel knows a futex that is not private by what is behind its page.
CASE(shared_futex_in_private_memory_still_wakes, PLAIN)
{
	for (int forks = 0; forks < 2; forks++) {
		_Atomic uint32_t *word = (_Atomic uint32_t *)filled(PART, 1);
		*word = 0;
		pthread_t thread = start_thread(sleep_on, word);
		evict((char *)word + PAGE, PART - PAGE);
		if (forks)
			exit_or_reap(fork());
		*word = 1;
		syscall(SYS_futex, word, FUTEX_WAKE, 1);
		join_thread(thread);
	}
}

enum { COUNTED_PAGES = 64, COUNTERS = 2 };

static void *count_up(void *memory)
{
	sigset_t all;
	sigfillset(&all);
	CHECK(pthread_sigmask(SIG_BLOCK, &all, NULL) == 0);
	size_t rounds = 0;
	for (; !over; rounds++) {
		for (size_t page = 0; page < COUNTED_PAGES; page++)
			++*(_Atomic uint64_t *)((char *)memory + page * PAGE);
	}
	return (void *)rounds;
}

CASE(forks_lose_no_write_of_other_threads, PLAIN)
{
	char *p = mapped(COUNTED_PAGES * PAGE, RW);
	pthread_t threads[COUNTERS];
	for (int i = 0; i < COUNTERS; i++)
		threads[i] = start_thread(count_up, p);
	for (int round = 0; round < 3; round++) {
		struct sync_pipe ready = sync_pipe_new();
		pid_t child = fork();
		if (child == 0) {
			uint64_t first = *(uint64_t *)p;
			sync_pipe_wait(ready);
			for (size_t page = 0; page < COUNTED_PAGES; page++)
				CHECK(first - *(uint64_t *)(p + page * PAGE) <= COUNTERS);
			_exit(0);
		}
		churn();
		sync_pipe_post(ready);
		reap(child);
	}
	over = true;
	size_t total = 0;
	for (int i = 0; i < COUNTERS; i++)
		total += (size_t)join_thread(threads[i]);
	for (size_t page = 0; page < COUNTED_PAGES; page++)
		CHECK(*(uint64_t *)(p + page * PAGE) == total);
}

static void *read_directly(void *buffer)
{
	int fd = temporary_file(O_DIRECT);
	CHECK(pwrite(fd, fill(buffer, PART, 1), PART, 0) == PART);
	for (size_t i = 0; !over; i++) {
		size_t offset = i % 2 * PART / 2;
		CHECK(pread(fd, buffer, PART / 2, offset) == PART / 2);
		CHECK(holds(buffer, PART / 2, 1 + offset));
	}
	return NULL;
}

CASE(forks_lose_no_direct_read, PLAIN)
{
	pthread_t thread = start_thread(read_directly, mapped(PART, RW));
	for (int round = 0; round < 3; round++) {
		churn();
		for (int i = 0; i < 5; i++)
			exit_or_reap(fork());
	}
	over = true;
	join_thread(thread);
}

static size_t count_mappings(void)
{
	FILE *maps = fopen("/proc/self/maps", "re");
	size_t count = 0;
	CHECK(maps);
	for (int c; (c = getc(maps)) != EOF;)
		count += c == '\n';
	CHECK(fclose(maps) == 0);
	return count;
}

// The kernel allows a process about 65,000 mappings.
CASE(scattered_discards_do_not_use_up_the_mappings, PLAIN)
{
	enum { DISCARDS = 20000 };
	char *p = mapped(2 * PAGE * DISCARDS, RW);
	for (size_t i = 0; i < DISCARDS; i++)
		p[2 * i * PAGE] = 1;
	for (size_t i = 0; i < DISCARDS; i++)
		CHECK(madvise(p + (2 * i + 1) * PAGE, PAGE, MADV_DONTNEED) == 0);
	CHECK(count_mappings() < DISCARDS);
	for (size_t i = 0; i < 2 * (size_t)DISCARDS; i += 97)
		CHECK(p[i * PAGE] == (i % 2 == 0));
}

enum { DISCARDED_PAGES = 12000 };

static void discard_odd_pages(char *p, size_t from, size_t to)
{
	for (size_t page = from + 1; page < to; page += 2)
		CHECK(madvise(p + page * PAGE, PAGE, MADV_DONTNEED) == 0);
}

static void check_odd_pages_are_zero(const char *p, size_t to)
{
	for (size_t page = 0; page < DISCARDED_PAGES; page++)
		CHECK(p[page * PAGE] == (page >= to || page % 2 == 0));
}

// The last discards come when mappings are already many, and while a child shares the pages.
CASE(scattered_discards_give_zeros_only_to_their_own_process, PLAIN)
{
	enum { BEFORE_FORK = 10000, BY_PARENT = 11000 };
	char *p = mapped(PAGE * DISCARDED_PAGES, RW);
	for (size_t page = 0; page < DISCARDED_PAGES; page++)
		p[page * PAGE] = 1;
	discard_odd_pages(p, 0, BEFORE_FORK);
	struct sync_pipe ready = sync_pipe_new();
	pid_t child = fork();
	if (child == 0) {
		sync_pipe_wait(ready);
		check_odd_pages_are_zero(p, BEFORE_FORK);
		discard_odd_pages(p, BEFORE_FORK, DISCARDED_PAGES);
		check_odd_pages_are_zero(p, DISCARDED_PAGES);
		_exit(0);
	}
	discard_odd_pages(p, BEFORE_FORK, BY_PARENT);
	sync_pipe_post(ready);
	reap(child);
	check_odd_pages_are_zero(p, BY_PARENT);
}

// The pipe keeps the pages that it was given, as a socket does with MSG_ZEROCOPY.
CASE(a_discard_leaves_spliced_pages_as_they_were, PLAIN)
{
	enum { GUARDS = 9000, BYTES = 8 * PAGE };
	char *p = evicted(PART, 1), *gift = p + PART / 2, *guards = mapped(GUARDS * PAGE, RW);
	for (size_t page = 0; page < GUARDS; page += 2)
		CHECK(mprotect(guards + page * PAGE, PAGE, PROT_NONE) == 0);
	static char before[BYTES], after[BYTES];
	memcpy(before, gift, BYTES);
	int pipe_ends[2];
	CHECK(pipe(pipe_ends) == 0 &&
	      vmsplice(pipe_ends[1], &(struct iovec){gift, BYTES}, 1, 0) == BYTES);
	CHECK(madvise(gift, BYTES, MADV_DONTNEED) == 0 && zero(gift, BYTES));
	CHECK(read(pipe_ends[0], after, BYTES) == BYTES && !memcmp(before, after, BYTES));
}

static void *note_stack(void *where)
{
	return *(void **)where = __builtin_frame_address(0);
}

// glibc unmaps the stacks that it does not keep for later threads, and tells nobody. Returns an
// address in the middle of one, after `use` has run on it.
static char *where_a_stack_was(void *(*use)(void *))
{
	enum { STACK_MIB = 64 };
	char *frame;
	pthread_t thread;
	pthread_attr_t attributes;
	CHECK(pthread_attr_init(&attributes) == 0 &&
	      pthread_attr_setstacksize(&attributes, STACK_MIB * MIB) == 0);
	CHECK(pthread_create(&thread, &attributes, use, &frame) == 0);
	join_thread(thread);
	return (char *)((uintptr_t)frame & -PAGE) - 2 * PART;
}

CASE(memory_where_a_stack_was_is_discarded_by_assembly, PLAIN)
{
	char *p = where_a_stack_was(note_stack);
	if (ASSEMBLY(SYS_mmap, (long)p, PART, RW, ANON | MAP_FIXED_NOREPLACE, -1) != (long)p)
		skip("glibc has kept the stack");
	fill(p, PART, 1);
	churn();
	CHECK(holds(p, PART, 1));
	CHECK(ASSEMBLY(SYS_madvise, (long)p, PART, MADV_DONTNEED) == 0 && zero(p, PART));
}

static void *page_out_stack(void *where)
{
	char deep[3 * PART];
	fill(deep, sizeof deep, 1);
	churn();
	CHECK(holds(deep, PAGE, 1));
	return *(void **)where = __builtin_frame_address(0);
}

CASE(segment_where_a_stack_was_stays_shared, PLAIN)
{
	int id = shmget(IPC_PRIVATE, PART, 0600);
	char *other = shmat(id, NULL, 0);
	CHECK(other != MAP_FAILED && shmctl(id, IPC_RMID, NULL) == 0);
	char *p = where_a_stack_was(page_out_stack);
	if (shmat(id, p, 0) != p)
		skip("glibc has kept the stack");
	fill(p, PART, 2);
	CHECK(madvise(p, PART, MADV_DONTNEED) == 0);
	churn();
	CHECK(holds(p, PART, 2));
	fill(p, PART, 3);
	CHECK(holds(other, PART, 3));
}

// The file engine gives a chunk room for the pages between those that were written, too.
CASE(untouched_pages_are_zeros_in_room_that_was_used_before, PLAIN)
{
	enum { STRIDE = 16 * PAGE };
	char *old = filled(budget, 1), *later = evicted(PART, 2);
	evict(old, budget);
	CHECK(munmap(old, budget) == 0);
	char *sparse = mapped(budget, RW);
	for (size_t at = 0; at < budget; at += STRIDE)
		fill(sparse + at, PAGE, 3 + at);
	churn();
	for (size_t at = 0; at < budget; at += STRIDE)
		CHECK(holds(sparse + at, PAGE, 3 + at) && zero(sparse + at + PAGE, STRIDE - PAGE));
	CHECK(holds(later, PART, 2));
}

// The pipe refers to pages of the file's cache, whose place in the file is then free.
CASE(a_pipe_keeps_its_pages_when_their_room_is_used_again, PLAIN)
{
	enum { BYTES = 16 * PAGE };
	char *old = evicted(budget, 1), *copy = mapped(BYTES, RW);
	char *later = evicted(2 * budget, 2);
	CHECK(holds(old, BYTES, 1) && pipe(ends) == 0 &&
	      vmsplice(ends[1], &(struct iovec){old, BYTES}, 1, 0) == BYTES);
	CHECK(munmap(old, budget) == 0);
	churn();
	CHECK(read(ends[0], copy, BYTES) == BYTES && holds(copy, BYTES, 1));
	CHECK(holds(later, PART, 2));
}
