#include "support/cleanup.h"

#include <criterion/criterion.h>
#include <poll.h>
#include <signal.h>
#include <sys/pidfd.h>
#include <unistd.h>

pid_t start_cleanup_process(void (*clean_up)(const char *subject), const char *subject)
{
	int test = pidfd_open(getpid(), 0);
	cr_assert_geq(test, 0, "pidfd_open: %m");
	pid_t child = fork();
	if (child == 0) {
		sigset_t all;
		sigfillset(&all);
		sigprocmask(SIG_SETMASK, &all, NULL);
		dup2(test, 0);
		closefrom(1);
		while (poll(&(struct pollfd){.fd = 0, .events = POLLIN}, 1, -1) < 1)
			continue;
		clean_up(subject);
		_exit(0);
	}
	cr_assert_gt(child, 0, "fork: %m");
	cr_assert_eq(setpgid(child, child), 0, "setpgid: %m");
	close(test);
	return child;
}
