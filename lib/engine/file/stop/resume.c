#include "engine/file/stop/resume.h"

#include "os/sys.h"
#include "space/span.h"

#include <errno.h>
#include <linux/futex.h>
#include <linux/major.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <time.h>

// A function with this mark finishes an interrupted call. It runs in the program's thread, between
// two instructions that expect no register to change, so it uses no vector register. Such functions
// have a section of their own, by which a later stop knows that it has interrupted one of them.
#define FINISHING ARCH_GENERAL_REGISTERS __attribute__((section("finishing")))

extern const char finishing_start[] __asm__("__start_finishing"), finishing_end[] __asm__(
									  "__stop_finishing");

static const long second_ns = 1000000000;

FINISHING static long call_again(long number, const long a[6], long first, long second, long third)
{
	return arch_syscall(number, first, second, third, a[3], a[4], a[5]);
}

// Repeats a short transfer from `done` bytes on. Returns how many bytes have moved in all.
FINISHING static long finish_buffer(long number, const long a[6], long start, long bytes, long done)
{
	for (long more = 1; done < bytes && more > 0; done += more > 0 ? more : 0) {
		more = number == SYS_getrandom
			       ? call_again(number, a, start + done, bytes - done, a[2])
			       : call_again(number, a, a[0], start + done, bytes - done);
	}
	return done;
}

FINISHING static long finish_vector(const long a[6], long done)
{
	const struct iovec *buffers = (const struct iovec *)a[1];
	for (long i = 0, before = 0; i < a[2] && done >= before;
	     before += (long)buffers[i++].iov_len)
		done = before + finish_buffer(SYS_write, a, (long)buffers[i].iov_base,
					      (long)buffers[i].iov_len, done - before);
	return done;
}

// Only devices such as /dev/zero and /dev/urandom promise to fill the whole buffer of a read.
FINISHING static bool fills_reads(const long a[6])
{
	struct stat status = {0};
	return !call_again(SYS_fstat, a, a[0], (long)&status, 0) && S_ISCHR(status.st_mode) &&
	       status.st_rdev >> 8 == MEM_MAJOR;
}

// Which argument of a call is its timeout, counted from the start of the call. A socket keeps its
// own.
struct timeout {
	enum {
		NO_TIMEOUT,
		IN_MILLISECONDS,
		IN_TIMESPEC,
		IN_RING_ARGUMENT,
		OF_RECEIVING,
		OF_SENDING
	} kind;
	int argument;
};

// Every call that may fail with EINTR after a stop, or after a handler with SA_RESTART: see
// signal(7). For ppoll, select and pselect6 the kernel itself leaves the time that remains.
static const struct waiting_call {
	long number;
	struct timeout timeout;
} waiting_calls[] = {
	{SYS_accept, {OF_RECEIVING, 0}},
	{SYS_accept4, {OF_RECEIVING, 0}},
	{SYS_clock_nanosleep, {IN_TIMESPEC, 2}},
	{SYS_connect, {OF_SENDING, 0}},
	{SYS_epoll_pwait, {IN_MILLISECONDS, 3}},
	{SYS_epoll_pwait2, {IN_TIMESPEC, 3}},
	{ARCH_SYS_epoll_wait, {IN_MILLISECONDS, 3}},
	{SYS_futex, {IN_TIMESPEC, 3}},
	{SYS_io_getevents, {IN_TIMESPEC, 4}},
	{SYS_io_pgetevents, {IN_TIMESPEC, 4}},
	{SYS_io_uring_enter, {IN_RING_ARGUMENT, 4}},
	{SYS_msgrcv, {NO_TIMEOUT, 0}},
	{SYS_msgsnd, {NO_TIMEOUT, 0}},
	{SYS_nanosleep, {IN_TIMESPEC, 0}},
	{ARCH_SYS_pause, {NO_TIMEOUT, 0}},
	{ARCH_SYS_poll, {IN_MILLISECONDS, 2}},
	{SYS_ppoll, {NO_TIMEOUT, 0}},
	{SYS_preadv2, {OF_RECEIVING, 0}},
	{SYS_pselect6, {NO_TIMEOUT, 0}},
	{SYS_pwritev2, {OF_SENDING, 0}},
	{SYS_read, {OF_RECEIVING, 0}},
	{SYS_readv, {OF_RECEIVING, 0}},
	{SYS_recvfrom, {OF_RECEIVING, 0}},
	{SYS_recvmmsg, {OF_RECEIVING, 0}},
	{SYS_recvmsg, {OF_RECEIVING, 0}},
	{SYS_rt_sigsuspend, {NO_TIMEOUT, 0}},
	{SYS_rt_sigtimedwait, {IN_TIMESPEC, 2}},
	{ARCH_SYS_select, {NO_TIMEOUT, 0}},
	{SYS_semop, {NO_TIMEOUT, 0}},
	{SYS_semtimedop, {IN_TIMESPEC, 3}},
	{SYS_sendfile, {OF_SENDING, 0}},
	{SYS_sendmmsg, {OF_SENDING, 0}},
	{SYS_sendmsg, {OF_SENDING, 0}},
	{SYS_sendto, {OF_SENDING, 0}},
	{SYS_write, {OF_SENDING, 0}},
	{SYS_writev, {OF_SENDING, 0}},
};

FINISHING static const struct waiting_call *find_waiting_call(long number)
{
	for (size_t i = 0; i < sizeof waiting_calls / sizeof *waiting_calls; i++) {
		if (waiting_calls[i].number == number)
			return &waiting_calls[i];
	}
	return NULL;
}

// The kernel's struct io_uring_getevents_arg, and the flags of io_uring_enter that bear on it.
struct ring_argument {
	uint64_t signals, sizes, timeout;
};
enum {
	RING_HAS_ARGUMENT = 1 << 3,
	RING_TIME_IS_ABSOLUTE = 1 << 5,
	RING_ARGUMENT_IS_REGISTERED = 1 << 6
};

FINISHING static bool has_relative_timeout(long number, struct timeout timeout, const long a[6])
{
	const long ring_flags =
		RING_HAS_ARGUMENT | RING_TIME_IS_ABSOLUTE | RING_ARGUMENT_IS_REGISTERED;
	long argument = a[timeout.argument];
	if (timeout.kind == IN_MILLISECONDS)
		return (int)argument > 0;
	if (timeout.kind == IN_RING_ARGUMENT)
		return argument && (a[3] & ring_flags) == RING_HAS_ARGUMENT;
	if (number == SYS_clock_nanosleep)
		return !(a[1] & TIMER_ABSTIME);
	if (number == SYS_futex)
		return argument && ((int)a[1] & FUTEX_CMD_MASK) == FUTEX_WAIT;
	return timeout.kind != IN_TIMESPEC || argument;
}

// Returns where a call has a relative timeout. This follows no pointer, since the watchdog calls it
// too.
FINISHING static struct timeout timeout_of(long number, const long a[6])
{
	const struct waiting_call *call = find_waiting_call(number);
	return call && has_relative_timeout(number, call->timeout, a)
		       ? call->timeout
		       : (struct timeout){NO_TIMEOUT, 0};
}

FINISHING static long now_ns(const long a[6])
{
	struct timespec now = {0};
	call_again(SYS_clock_gettime, a, CLOCK_MONOTONIC, (long)&now, 0);
	return now.tv_sec * second_ns + now.tv_nsec;
}

// Returns the length of a timeout. Decades count as for ever, and so does a socket's 0.
FINISHING static long length_ns(struct timeout timeout, const long a[6])
{
	const long most_seconds = 1L << 30;
	struct timespec time = {0};
	if (timeout.kind == IN_MILLISECONDS)
		return (int)a[timeout.argument] * (second_ns / 1000);
	if (timeout.kind == IN_TIMESPEC) {
		time = *(const struct timespec *)a[timeout.argument];
	} else if (timeout.kind == IN_RING_ARGUMENT) {
		uint64_t at = ((const struct ring_argument *)a[timeout.argument])->timeout;
		time = at ? *(const struct timespec *)at : (struct timespec){most_seconds, 0};
	} else {
		struct timeval value = {0};
		socklen_t bytes = sizeof value;
		const long rest[6] = {[3] = (long)&value, [4] = (long)&bytes};
		call_again(SYS_getsockopt, rest, a[0], SOL_SOCKET,
			   timeout.kind == OF_SENDING ? SO_SNDTIMEO : SO_RCVTIMEO);
		time = (struct timespec){value.tv_sec || value.tv_usec ? value.tv_sec
								       : most_seconds,
					 value.tv_usec * 1000};
	}
	return (time.tv_sec < most_seconds ? time.tv_sec : most_seconds) * second_ns + time.tv_nsec;
}

// What a call on a socket returns when its time is up.
FINISHING static long socket_timeout_error(long number, const long a[6])
{
	int domain = AF_UNIX;
	socklen_t bytes = sizeof domain;
	const long rest[6] = {[3] = (long)&domain, [4] = (long)&bytes};
	if (number == SYS_connect)
		call_again(SYS_getsockopt, rest, a[0], SOL_SOCKET, SO_DOMAIN);
	return domain == AF_UNIX ? -EAGAIN : -EINPROGRESS;
}

// Repeats a wait. Nobody knows how long it had lasted, so its timeout starts again; but later stops
// keep to the deadline that is set here.
FINISHING static long finish_wait(long number, const long given[6])
{
	struct timeout timeout = timeout_of(number, given);
	long a[6] = {given[0], given[1], given[2], given[3], given[4], given[5]};
	struct ring_argument ring = {0};
	if (timeout.kind == IN_RING_ARGUMENT)
		ring = *(const struct ring_argument *)a[timeout.argument];
	long left = length_ns(timeout, a), deadline = now_ns(a) + left;
	for (;;) {
		struct timespec time = {left / second_ns, left % second_ns};
		if (timeout.kind == IN_MILLISECONDS)
			a[timeout.argument] = (left + second_ns / 1000 - 1) / (second_ns / 1000);
		else if (timeout.kind == IN_TIMESPEC)
			a[timeout.argument] = (long)&time;
		else if (timeout.kind == IN_RING_ARGUMENT)
			a[timeout.argument] = (long)&ring;
		else if (!left)
			return socket_timeout_error(number, a);
		ring.timeout = ring.timeout ? (uintptr_t)&time : 0;
		long result = call_again(number, a, a[0], a[1], a[2]);
		// The first connect has begun the connection.
		if (number == SYS_connect && result == -EALREADY)
			return -EINPROGRESS;
		if (result != -STOPPED_AGAIN)
			return result;
		left = deadline - now_ns(a);
		left = left > 0 ? left : 0;
	}
}

FINISHING long resume_finish(long number, const long a[6], long done)
{
	if (!done)
		return finish_wait(number, a);
	if (number == SYS_writev)
		return finish_vector(a, done);
	if (number == SYS_getrandom)
		return finish_buffer(number, a, a[0], a[1], done);
	return number != SYS_read || fills_reads(a) ? finish_buffer(number, a, a[1], a[2], done)
						    : done;
}

static bool may_be_cut_short(const struct interrupted *call)
{
	const long *a = call->arguments;
	switch (call->number) {
	case SYS_read:
		return call->result < a[2] && call->result % (long)PAGE == 0;
	case SYS_write:
	case SYS_sendto:
		return call->result < a[2];
	case SYS_recvfrom:
		return call->result < a[2] && (a[3] & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL;
	case SYS_getrandom:
		return call->result < a[1];
	default:
		return call->number == SYS_writev;
	}
}

// The kernel always restarts the last five after a handler with SA_RESTART.
bool resume_may_block(long number)
{
	return find_waiting_call(number) || number == SYS_wait4 || number == SYS_waitid ||
	       number == SYS_flock || number == SYS_fcntl || number == SYS_openat;
}

// The return from a handler makes the kernel forget how much of a relative timeout is left.
bool resume_is_exact_after_handler(const struct interrupted *call)
{
	if (call->result == -ERESTART_UNTOLD) {
		// A socket with a timeout would have failed with EINTR, and not be up for a
		// restart.
		struct timeout timeout = timeout_of(call->number, call->arguments);
		return resume_may_block(call->number) &&
		       (timeout.kind == NO_TIMEOUT || timeout.kind == OF_RECEIVING ||
			timeout.kind == OF_SENDING);
	}
	if (call->result < -ERESTART_RESTARTBLOCK || call->result > -ERESTARTSYS)
		return true;
	if (call->result == -ERESTARTSYS)
		return resume_may_block(call->number);
	return find_waiting_call(call->number) &&
	       timeout_of(call->number, call->arguments).kind == NO_TIMEOUT;
}

enum resumption resume_choose(const struct interrupted *call)
{
	uint64_t next = call->next_instruction;
	bool finishing = next >= (uintptr_t)finishing_start && next < (uintptr_t)finishing_end;
	if (call->result > 0 && !finishing && may_be_cut_short(call))
		return RESUME_FINISH_TRANSFER;
	if (call->result != -EINTR || !(finishing || find_waiting_call(call->number)))
		return RESUME_AS_IT_IS;
	if (finishing)
		return RESUME_STOPPED_AGAIN;
	bool timed = timeout_of(call->number, call->arguments).kind != NO_TIMEOUT;
	return timed ? RESUME_FINISH_WAIT : RESUME_RESTART;
}
