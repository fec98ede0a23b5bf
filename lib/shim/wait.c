// Wrappers for the blocking calls that fail with EINTR after any signal handler, even one with
// SA_RESTART; see signal(7). Each repeats its call if only the engine's stop signal interrupted it.
#undef _FORTIFY_SOURCE // which would define some of these names itself

#include "shim/wait.h"

#include "shim/interpose.h"

#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/msg.h>
#include <sys/select.h>
#include <sys/sem.h>
#include <time.h>
#include <unistd.h>

// Yields the first of a list of arguments, or 0 if it is empty.
#define FIRST_OF(first, ...) (first + 0)
#define FIRST_ARGUMENT(...) FIRST_OF(__VA_ARGS__, )

#define WAIT(type, name, parameters, arguments)                                                    \
	INTERPOSE type name parameters                                                             \
	{                                                                                          \
		return RESTART_IF_STOPPED(NEXT(name) arguments, FIRST_ARGUMENT arguments,          \
					  result_ < 0 && errno == EINTR);                          \
	}                                                                                          \
	struct needs_a_semicolon

WAIT(int, epoll_pwait, (int fd, struct epoll_event *events, int most, int ms, const sigset_t *mask),
     (fd, events, most, ms, mask));
WAIT(int, epoll_wait, (int fd, struct epoll_event *events, int most, int ms),
     (fd, events, most, ms));
WAIT(ssize_t, msgrcv, (int id, void *message, size_t bytes, long kind, int flags),
     (id, message, bytes, kind, flags));
WAIT(int, msgsnd, (int id, const void *message, size_t bytes, int flags),
     (id, message, bytes, flags));
WAIT(int, nanosleep, (const struct timespec *time, struct timespec *left), (time, left));
WAIT(int, pause, (void), ());
WAIT(int, poll, (struct pollfd * fds, nfds_t count, int ms), (fds, count, ms));
WAIT(int, ppoll,
     (struct pollfd * fds, nfds_t count, const struct timespec *time, const sigset_t *mask),
     (fds, count, time, mask));
WAIT(int, pselect,
     (int end, fd_set *in, fd_set *out, fd_set *odd, const struct timespec *time,
      const sigset_t *mask),
     (end, in, out, odd, time, mask));
WAIT(int, select, (int end, fd_set *in, fd_set *out, fd_set *odd, struct timeval *time),
     (end, in, out, odd, time));
WAIT(int, semop, (int id, struct sembuf *changes, size_t count), (id, changes, count));
WAIT(int, semtimedop, (int id, struct sembuf *changes, size_t count, const struct timespec *time),
     (id, changes, count, time));
WAIT(int, sigsuspend, (const sigset_t *mask), (mask));
WAIT(int, sigtimedwait, (const sigset_t *set, siginfo_t *info, const struct timespec *time),
     (set, info, time));
WAIT(int, sigwaitinfo, (const sigset_t *set, siginfo_t *info), (set, info));
WAIT(int, usleep, (useconds_t time), (time));

INTERPOSE int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time,
			      struct timespec *left)
{
	return RESTART_IF_STOPPED(NEXT(clock_nanosleep)(clock, flags, time, left), clock,
				  result_ == EINTR);
}
