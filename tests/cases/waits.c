// The calls that signal(7) says are not restarted. While threads are stopped again and again, each
// must still wait for its time, and then end as it would have.
#include "cases/case.h"

#include <liburing.h>
#include <linux/aio_abi.h>
#include <linux/futex.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/sem.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>

enum { WAIT_MS = 700 };

#define TIMESPEC (&(struct timespec){0, WAIT_MS * 1000000L})
#define TIMEVAL (&(struct timeval){0, WAIT_MS * 1000L})

static uint64_t now_ms(void)
{
	struct timespec time;
	CHECK(clock_gettime(CLOCK_MONOTONIC, &time) == 0);
	return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static int with_timeouts(int fd)
{
	CHECK(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, TIMEVAL, sizeof(struct timeval)) == 0);
	CHECK(setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, TIMEVAL, sizeof(struct timeval)) == 0);
	return fd;
}

// It has nothing to read, and no room to write.
static int stuck_socket(void)
{
	static const char bytes[PAGE];
	int pair[2];
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0);
	while (send(pair[0], bytes, sizeof bytes, MSG_DONTWAIT) > 0)
		continue;
	return with_timeouts(pair[0]);
}

static int listener(void)
{
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);
	CHECK(bind(fd, (void *)&(sa_family_t){AF_UNIX}, sizeof(sa_family_t)) == 0 &&
	      !listen(fd, 0));
	return with_timeouts(fd);
}

static long connect_to_a_full_queue(void)
{
	struct sockaddr_un name;
	socklen_t bytes = sizeof name;
	CHECK(getsockname(listener(), (void *)&name, &bytes) == 0);
	CHECK(connect(socket(AF_UNIX, SOCK_STREAM, 0), (void *)&name, bytes) == 0);
	return connect(with_timeouts(socket(AF_UNIX, SOCK_STREAM, 0)), (void *)&name, bytes);
}

static long wait_for_semaphore(void)
{
	int id = semget(IPC_PRIVATE, 1, 0600);
	long result = semtimedop(id, &(struct sembuf){0, -1, 0}, 1, TIMESPEC);
	int error = errno;
	CHECK(semctl(id, 0, IPC_RMID) == 0);
	errno = error;
	return result;
}

static long wait_for_aio(void)
{
	aio_context_t context = 0;
	CHECK(syscall(SYS_io_setup, 1, &context) == 0);
	return syscall(SYS_io_getevents, context, 1, 1, &(struct io_event){0}, TIMESPEC);
}

static long wait_for_ring(void)
{
	struct io_uring ring;
	struct io_uring_cqe *done;
	errno = -io_uring_queue_init(1, &ring, 0);
	if (errno)
		SKIP_IF_UNAVAILABLE("io_uring is not available", ENOMEM);
	errno = -io_uring_wait_cqe_timeout(&ring, &done,
					   &(struct __kernel_timespec){0, WAIT_MS * 1000000L});
	return errno ? -1 : 0;
}

static long send_a_file(void)
{
	int fd = temporary_file(0);
	CHECK(pwrite(fd, "x", 1, 0) == 1);
	return sendfile(stuck_socket(), fd, NULL, 1);
}

// Each call, and its errno when the time is up; 0 if it then returns 0.
#define WAITS(X)                                                                                   \
	X(accept, EAGAIN, accept(listener(), NULL, NULL))                                          \
	X(accept4, EAGAIN, accept4(listener(), NULL, NULL, 0))                                     \
	X(clock_nanosleep, 0, clock_nanosleep(CLOCK_MONOTONIC, 0, TIMESPEC, NULL))                 \
	X(connect, EAGAIN, connect_to_a_full_queue())                                              \
	X(epoll_pwait, 0, epoll_pwait(epoll_create1(0), &event, 1, WAIT_MS, NULL))                 \
	X(epoll_wait, 0, epoll_wait(epoll_create1(0), &event, 1, WAIT_MS))                         \
	X(futex, ETIMEDOUT, syscall(SYS_futex, &(int){0}, FUTEX_WAIT_PRIVATE, 0, TIMESPEC))        \
	X(io_getevents, 0, wait_for_aio())                                                         \
	X(io_uring_enter, ETIME, wait_for_ring())                                                  \
	X(nanosleep, 0, syscall(SYS_nanosleep, TIMESPEC, NULL))                                    \
	X(poll, 0, poll(NULL, 0, WAIT_MS))                                                         \
	X(ppoll, 0, ppoll(NULL, 0, TIMESPEC, NULL))                                                \
	X(pselect, 0, pselect(0, NULL, NULL, NULL, TIMESPEC, NULL))                                \
	X(read, EAGAIN, read(stuck_socket(), &byte, 1))                                            \
	X(readv, EAGAIN, readv(stuck_socket(), &buffer, 1))                                        \
	X(recv, EAGAIN, recv(stuck_socket(), &byte, 1, 0))                                         \
	X(recvmmsg, EAGAIN, recvmmsg(stuck_socket(), &message, 1, 0, NULL))                        \
	X(recvmsg, EAGAIN, recvmsg(stuck_socket(), &message.msg_hdr, 0))                           \
	X(select, 0, select(0, NULL, NULL, NULL, TIMEVAL))                                         \
	X(semtimedop, EAGAIN, wait_for_semaphore())                                                \
	X(send, EAGAIN, send(stuck_socket(), &byte, 1, 0))                                         \
	X(sendfile, EAGAIN, send_a_file())                                                         \
	X(sendmmsg, EAGAIN, sendmmsg(stuck_socket(), &message, 1, 0))                              \
	X(sendmsg, EAGAIN, sendmsg(stuck_socket(), &message.msg_hdr, 0))                           \
	X(sigtimedwait, EAGAIN, sigtimedwait(&(sigset_t){0}, NULL, TIMESPEC))                      \
	X(write, EAGAIN, write(stuck_socket(), &byte, 1))                                          \
	X(writev, EAGAIN, writev(stuck_socket(), &buffer, 1))

#define NAME(name, error, call) #name,
static const char *const names[] = {WAITS(NAME)};

static void *wait_in(void *name)
{
	char byte = 0;
	struct epoll_event event;
	struct iovec buffer = {&byte, 1};
	struct mmsghdr message = {.msg_hdr = {.msg_iov = &buffer, .msg_iovlen = 1}};
	uint64_t began = now_ms();
	bool ended_rightly = false;
#define TRY(wait, error, call)                                                                     \
	if (strcmp(name, #wait) == 0)                                                              \
		ended_rightly = (call) == ((error) ? -1 : 0) && (!(error) || errno == (error));
	WAITS(TRY)
	if (!ended_rightly)
		dprintf(2, "%s ended with errno %d\n", (char *)name, errno);
	CHECK(ended_rightly && now_ms() - began >= WAIT_MS - 10);
	return NULL;
}

// The pressure ends only after the waits, so one whose time starts again at each stop never ends.
CASE(waits_neither_fail_nor_go_on_for_ever, PLAIN)
{
	pthread_t threads[COUNT(names)];
	pressure_start();
	for (size_t i = 0; i < COUNT(names); i++)
		threads[i] = start_thread(wait_in, (void *)names[i]);
	for (size_t i = 0; i < COUNT(names); i++)
		join_thread(threads[i]);
	pressure_stop();
}

static void *wait_briefly(void *unused)
{
	const struct timespec time = {0, 1000};
	struct epoll_event event;
	int set = epoll_create1(0);
	for (unsigned until = pressure_rounds() + 8; pressure_rounds() < until;) {
		CHECK(pselect(0, NULL, NULL, NULL, &time, NULL) == 0);
		CHECK(ppoll(NULL, 0, &time, NULL) == 0 && nanosleep(&time, NULL) == 0);
		CHECK(syscall(SYS_nanosleep, &time, NULL) == 0);
		CHECK(sigtimedwait(&(sigset_t){0}, NULL, &time) == -1 && errno == EAGAIN);
		CHECK(epoll_pwait(set, &event, 1, 0, NULL) == 0);
	}
	return unused;
}

// A thread that was running when a stop began is often in its next wait when the stop reaches it.
CASE(waits_that_have_just_begun_do_not_fail, PLAIN)
{
	pthread_t threads[4];
	pressure_start();
	for (size_t i = 0; i < COUNT(threads); i++)
		threads[i] = start_thread(wait_briefly, NULL);
	for (size_t i = 0; i < COUNT(threads); i++)
		join_thread(threads[i]);
	pressure_stop();
}
