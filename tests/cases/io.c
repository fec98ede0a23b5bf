// The kernel and devices read and write memory that is, or is being, evicted.
#include "cases/case.h"

#include <liburing.h>
#include <linux/aio_abi.h>
#include <sys/socket.h>
#include <sys/uio.h>

#define BLOCK (16 * PAGE)
#define FILE_BYTES (2 * PART)
enum { DEPTH = 16 };

static int file_holding(uint64_t seed, int flags)
{
	int fd = temporary_file(flags);
	char *data = filled(FILE_BYTES, seed);
	CHECK(write(fd, data, FILE_BYTES) == FILE_BYTES && munmap(data, FILE_BYTES) == 0);
	return fd;
}

struct transfer {
	char *buffer;
	size_t offset;
};

// Reads batches of blocks into all parts of a buffer, old and new, while memory is short. A page
// that left RAM while the device still wrote to it shows its earlier block at the end.
static void read_under_pressure(void (*read_batch)(int fd, const struct transfer *batch))
{
	int fd = file_holding(0, O_DIRECT);
	size_t blocks = budget / BLOCK, done = 0;
	char *p = filled(budget, 12345);
	size_t *offsets = calloc(blocks, sizeof *offsets);
	CHECK(offsets);
	pressure_start();
	while (done < 2 * blocks || pressure_rounds() < 2) {
		struct transfer batch[DEPTH];
		for (int i = 0; i < DEPTH; i++, done++) {
			size_t block = done % blocks;
			CHECK(done < blocks || holds(p + block * BLOCK, BLOCK, offsets[block]));
			offsets[block] = mix(done) % (FILE_BYTES / BLOCK) * BLOCK;
			batch[i] = (struct transfer){p + block * BLOCK, offsets[block]};
		}
		read_batch(fd, batch);
	}
	pressure_stop();
	for (size_t block = 0; block < blocks; block++)
		CHECK(holds(p + block * BLOCK, BLOCK, offsets[block]));
	free(offsets);
}

static void read_directly(int fd, const struct transfer *batch)
{
	for (int i = 0; i < DEPTH; i++)
		CHECK(pread(fd, batch[i].buffer, BLOCK, (off_t)batch[i].offset) == BLOCK);
}

CASE(direct_reads_race_eviction, PLAIN)
{
	read_under_pressure(read_directly);
}

static aio_context_t context;

static void read_by_aio(int fd, const struct transfer *batch)
{
	struct iocb requests[DEPTH], *list[DEPTH];
	struct io_event events[DEPTH];
	for (int i = 0; i < DEPTH; i++) {
		requests[i] = (struct iocb){.aio_lio_opcode = IOCB_CMD_PREAD,
					    .aio_fildes = fd,
					    .aio_buf = (uintptr_t)batch[i].buffer,
					    .aio_nbytes = BLOCK,
					    .aio_offset = (off_t)batch[i].offset};
		list[i] = &requests[i];
	}
	CHECK(syscall(SYS_io_submit, context, DEPTH, list) == DEPTH);
	// The file engine's stops may cut the wait short, as any stop may.
	for (long got = 0, more; got < DEPTH; got += more) {
		more = syscall(SYS_io_getevents, context, DEPTH - got, DEPTH - got, events + got,
			       NULL);
		CHECK(more == DEPTH - got || (more > 0 && on_file_engine()));
	}
	for (int i = 0; i < DEPTH; i++)
		CHECK(events[i].res == BLOCK);
}

CASE(aio_reads_race_eviction, PLAIN)
{
	if (syscall(SYS_io_setup, DEPTH, &context) != 0)
		SKIP_IF_UNAVAILABLE("this kernel has no AIO");
	read_under_pressure(read_by_aio);
}

static struct io_uring ring;

static void open_ring(void)
{
	errno = -io_uring_queue_init(DEPTH, &ring, 0);
	if (errno)
		SKIP_IF_UNAVAILABLE("io_uring is denied", ENOMEM);
}

static void complete(size_t bytes)
{
	struct io_uring_cqe *completion;
	CHECK(io_uring_submit(&ring) >= 0 && io_uring_wait_cqe(&ring, &completion) == 0);
	CHECK(completion->res == (int)bytes);
	io_uring_cqe_seen(&ring, completion);
}

static void read_by_ring(int fd, const struct transfer *batch)
{
	for (int i = 0; i < DEPTH; i++) {
		struct io_uring_sqe *request = io_uring_get_sqe(&ring);
		io_uring_prep_read(request, fd, batch[i].buffer, BLOCK, batch[i].offset);
		io_uring_sqe_set_flags(request, i % 2 ? IOSQE_ASYNC : 0);
	}
	for (int i = 0; i < DEPTH; i++)
		complete(BLOCK);
}

CASE(io_uring_reads_race_eviction, PLAIN)
{
	open_ring();
	read_under_pressure(read_by_ring);
}

// The kernel keeps these pages pinned, and goes on using them whatever is mapped there.
CASE(registered_buffers_stay_the_same_pages, PLAIN)
{
	open_ring();
	int fd = file_holding(1, 0);
	char *p = evicted(PART, 2);
	CHECK(io_uring_register_buffers(&ring, &(struct iovec){p, PART}, 1) == 0);
	for (size_t offset = 0; offset < FILE_BYTES; offset += PART) {
		churn();
		io_uring_prep_read_fixed(io_uring_get_sqe(&ring), fd, p, PART, offset, 0);
		complete(PART);
		CHECK(holds(p, PART, 1 + offset));
		exit_or_reap(fork());
	}
	CHECK(io_uring_unregister_buffers(&ring) == 0);
	evict(p, PART);
	CHECK(holds(p, PART, 1 + PART));
}

CASE(pinned_read_only_memory_stays_the_same_pages, PLAIN)
{
	open_ring();
	int fd = file_holding(1, 0);
	char *p = filled(PART, 2);
	CHECK(io_uring_register_buffers(&ring, &(struct iovec){p, PART}, 1) == 0);
	CHECK(mprotect(p, PART, PROT_READ) == 0);
	churn();
	io_uring_prep_read_fixed(io_uring_get_sqe(&ring), fd, p, PART, 0, 0);
	complete(PART);
	CHECK(holds(p, PART, 1));
}

CASE(io_uring_discards, PLAIN)
{
	skip_on_file_engine("it cannot follow a discard through io_uring");
	open_ring();
	char *p = evicted(2 * PART, 1);
	io_uring_prep_madvise(io_uring_get_sqe(&ring), p, PART, MADV_DONTNEED);
	complete(0);
	CHECK(zero(p, PART) && holds(p + PART, PART, 1 + PART));
}

// The kernel pins more at once than the pool has frames.
CASE(direct_io_larger_than_the_budget, PLAIN)
{
	ssize_t bytes = (ssize_t)(3 * budget / 2);
	int fd = temporary_file(O_DIRECT);
	char *to = filled(bytes, 1), *from = filled(bytes, 2);
	CHECK(pwrite(fd, from, bytes, 0) == bytes && pread(fd, to, bytes, 0) == bytes);
	CHECK(holds(to, bytes, 2) && holds(from, bytes, 2));
}

static int sockets[2];

static void *receive(void *buffer)
{
	CHECK(recv(sockets[0], buffer, PART, MSG_WAITALL) == PART);
	return NULL;
}

CASE(buffer_leaves_during_a_blocked_read, PLAIN)
{
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets) == 0);
	char *from = filled(PART, 1), *to = filled(PART, 2);
	pthread_t thread = start_thread(receive, to);
	evict(to, PART);
	CHECK(send(sockets[1], from, PART, 0) == PART);
	join_thread(thread);
	CHECK(holds(to, PART, 1));
}

CASE(pages_lent_to_a_pipe, PLAIN)
{
	int ends[2];
	char *p = evicted(2 * BLOCK, 1);
	CHECK(pipe(ends) == 0 && vmsplice(ends[1], &(struct iovec){p, BLOCK}, 1, 0) == BLOCK);
	churn();
	CHECK(read(ends[0], p + BLOCK, BLOCK) == BLOCK);
	CHECK(holds(p, BLOCK, 1) && holds(p + BLOCK, BLOCK, 1));
}

CASE(pages_given_to_a_pipe_outlast_their_mapping, PLAIN)
{
	int ends[2];
	char *p = evicted(PART, 1), *gift = p + 3 * PAGE, *copy = mapped(BLOCK, RW);
	CHECK(pipe(ends) == 0);
	CHECK(vmsplice(ends[1], &(struct iovec){gift, BLOCK}, 1, SPLICE_F_GIFT) == BLOCK);
	CHECK(munmap(gift, BLOCK) == 0);
	churn();
	CHECK(read(ends[0], copy, BLOCK) == BLOCK && holds(copy, BLOCK, 1 + 3 * PAGE));
}

CASE(arguments_of_system_calls, PLAIN)
{
	char *p = mapped(4 * PAGE, RW), *path = p + PAGE - 4;
	struct iovec *vector = (struct iovec *)(p + 2 * PAGE);
	memcpy(path, "/dev/zero", sizeof "/dev/zero");
	*vector = (struct iovec){fill(p + 3 * PAGE, PAGE, 1), PAGE};
	evict(p, 4 * PAGE);
	CHECK(readv(open(path, O_RDONLY), vector, 1) == PAGE && zero(p + 3 * PAGE, PAGE));
}

CASE(parent_reads_and_writes_a_child, PLAIN)
{
	struct sync_pipe ready = sync_pipe_new(), written = sync_pipe_new();
	char *p = mapped(2 * PART, RW);
	pid_t child = fork();
	if (child == 0) {
		evict(fill(p, 2 * PART, 1), 2 * PART);
		sync_pipe_post(ready);
		sync_pipe_wait(written);
		CHECK(holds(p + PART, PART, 1));
	} else {
		struct iovec first = {p, PART}, second = {p + PART, PART};
		sync_pipe_wait(ready);
		CHECK(process_vm_readv(child, &first, 1, &first, 1, 0) == PART &&
		      holds(p, PART, 1));
		CHECK(process_vm_writev(child, &first, 1, &second, 1, 0) == PART);
		sync_pipe_post(written);
	}
	exit_or_reap(child);
}

// If the file's position ran ahead of the data, the next write would leave a hole of NULs.
CASE(writer_killed_in_a_long_write_leaves_no_hole, PLAIN)
{
	size_t bytes = 4 * budget;
	int fd = temporary_file(0);
	char *text = memset(mapped(bytes, RW), 'A', bytes), block[PAGE];
	pid_t child = fork();
	if (child == 0)
		_exit(write(fd, text, bytes) < 0);
	while (pread(fd, block, 1, MIB) < 1)
		usleep(200);
	CHECK(signal_child(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
	CHECK(write(fd, "killed\n", 7) == 7);
	for (ssize_t at = 0, got; (got = pread(fd, block, sizeof block, at)) > 0; at += got)
		CHECK(!memchr(block, 0, got));
}

CASE(appended_records_stay_whole, PLAIN)
{
	enum { RECORDS = 12, BYTES = 2 << 20 };
	char *record = mapped(BYTES, RW);
	FILE *log = fdopen(temporary_file(O_APPEND), "a");
	CHECK(log && setvbuf(log, NULL, _IONBF, 0) == 0);
	churn();
	pid_t child = fork();
	for (int i = 0; i < RECORDS; i++)
		CHECK(fwrite(memset(record, 2 * i + !child, BYTES), BYTES, 1, log) == 1);
	exit_or_reap(child);
	for (off_t at = 0; at < (off_t)2 * RECORDS * BYTES; at += BYTES)
		CHECK(pread(fileno(log), record, BYTES, at) == BYTES &&
		      memcmp(record, record + 1, BYTES - 1) == 0);
}

CASE(long_read_never_moves_the_position_past_the_end, PLAIN)
{
	size_t bytes = 3 * budget;
	int fd = temporary_file(0);
	CHECK(ftruncate(fd, (off_t)bytes) == 0);
	churn();
	pid_t child = fork();
	if (child == 0)
		_exit(read(fd, mapped(2 * bytes, RW), 2 * bytes) != (ssize_t)bytes);
	off_t position;
	while ((position = lseek(fd, 0, SEEK_CUR)) == 0)
		usleep(100);
	CHECK(position == (off_t)bytes);
	reap(child);
}
