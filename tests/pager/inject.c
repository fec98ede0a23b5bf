// Runs a command with some system calls denied or spoiled, from outside, by seccomp.
// usage: inject FAULT... -- COMMAND...
//
// Only fallocate, preadv and pwritev can be spoiled, so the last two go with no-io_uring. SIGUSR1
// ends the spoiling. At the end it prints how many calls it spoiled, and exits as the command did.
#include "cases/case.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/uio.h>

enum { SHORTEN = -1, PRETEND = -2, RECENT_OFFSETS = 256 };

// A call fails if the given bits of one of its arguments are all set.
static const struct denial {
	const char *name;
	unsigned call, argument, bits, error;
} denials[] = {
	{"no-io_uring", SYS_io_uring_setup, 0, 0, EPERM},
	{"no-io_uring_enter", SYS_io_uring_enter, 0, 0, EPERM},
	{"no-pidfd_getfd", SYS_pidfd_getfd, 0, 0, EPERM},
	{"no-fallocate", SYS_fallocate, 0, 0, EOPNOTSUPP},
	{"no-O_DIRECT", SYS_fcntl, 2, O_DIRECT, EINVAL},
	{"no-O_TMPFILE", SYS_openat, 2, O_TMPFILE, EOPNOTSUPP},
	{"no-ptrace", SYS_ptrace, 0, 0, EPERM},
	{"no-sendmsg", SYS_sendmsg, 0, 0, EPERM},
	{"no-userfaultfd", SYS_userfaultfd, 0, 0, EPERM},
	{"no-userfaultfd-device", SYS_ioctl, 1, 0xaa00, EPERM},
	{"failed-writeback", SYS_sync_file_range, 0, 0, EIO},
};

static const struct spoiling {
	const char *name;
	int call;
	int effect; // an errno, SHORTEN, or PRETEND that it was done
	bool passing;
} spoilings[] = {
	{"full-disk", SYS_pwritev, ENOSPC, false},
	{"failing-writes", SYS_pwritev, EIO, false},
	{"lost-writes", SYS_pwritev, PRETEND, false},
	{"short-writes", SYS_pwritev, SHORTEN, false},
	{"interrupted-writes", SYS_pwritev, EINTR, true},
	{"no-room", SYS_fallocate, ENOSPC, false},
	{"failing-reads", SYS_preadv, EIO, false},
	{"short-reads", SYS_preadv, SHORTEN, false},
	{"interrupted-reads", SYS_preadv, EINTR, true},
	{"flaky-reads", SYS_preadv, EIO, true},
	{"stale-reads", SYS_preadv, PRETEND, true},
};

static const struct spoiling *chosen;
static volatile sig_atomic_t healed;
static unsigned long spoiled;

static int add_filter(unsigned call, unsigned argument, unsigned bits, unsigned action)
{
	// The third argument of another fcntl, such as a process id, may have any bits.
	unsigned command = call == SYS_fcntl ? F_SETFL : 0;
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 7),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
		BPF_STMT(BPF_ALU | BPF_AND | BPF_K, command ? ~0U : 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, command, 0, 4),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[argument])),
		BPF_STMT(BPF_ALU | BPF_AND | BPF_K, bits),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, bits, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, action),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	unsigned flags = action == SECCOMP_RET_USER_NOTIF ? SECCOMP_FILTER_FLAG_NEW_LISTENER : 0;
	struct sock_fprog program = {COUNT(code), code};
	long result = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
	CHECK(result >= 0);
	return (int)result;
}

// Later system calls, later advice, and the queries that /proc has taken since 6.7 do not exist.
static void pretend_linux_4_18(void)
{
	enum { FIRST_LATER_CALL = SYS_rseq + 1, FIRST_LATER_ADVICE = MADV_COLD };
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, FIRST_LATER_CALL, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_madvise, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, FIRST_LATER_ADVICE, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT(code), code}) ==
	      0);
	add_filter(SYS_ioctl, 1, 0xc0000000 | 'f' << 8 | 16, SECCOMP_RET_ERRNO | ENOTTY);
}

static void choose(const char *name)
{
	if (strcmp(name, "linux-4.18") == 0) {
		pretend_linux_4_18();
		return;
	}
	for (const struct denial *d = denials; d < denials + COUNT(denials); d++) {
		if (strcmp(name, d->name) == 0) {
			add_filter(d->call, d->argument, d->bits, SECCOMP_RET_ERRNO | d->error);
			return;
		}
	}
	CHECK(!chosen);
	for (size_t i = 0; i < COUNT(spoilings); i++)
		if (strcmp(name, spoilings[i].name) == 0)
			chosen = &spoilings[i];
	CHECK(chosen);
}

// A passing fault strikes one call in three, and never a repeat of one that it struck.
static bool strikes(uint64_t offset, size_t bytes)
{
	static struct {
		uint64_t start, end;
	} struck[RECENT_OFFSETS];
	static unsigned calls;
	if (!chosen->passing)
		return true;
	for (size_t i = 0; i < RECENT_OFFSETS; i++)
		if (offset < struck[i].end && struck[i].start < offset + bytes)
			return false;
	if (calls++ % 3)
		return false;
	struck[spoiled % RECENT_OFFSETS].start = offset;
	struck[spoiled % RECENT_OFFSETS].end = offset + bytes;
	return true;
}

static void spoil(const struct seccomp_notif *request, struct seccomp_notif_resp *response)
{
	struct iovec vector, here = {&vector, sizeof vector};
	struct iovec there = {(void *)request->data.args[1], sizeof vector};
	pid_t caller = (pid_t)request->pid;
	// To punch a hole takes no room.
	if (chosen->call == SYS_fallocate) {
		if (request->data.args[1] == 0)
			*response =
				(struct seccomp_notif_resp){request->id, .error = -chosen->effect};
		return;
	}
	if (process_vm_readv(caller, &here, 1, &there, 1, 0) < 0 ||
	    !strikes(request->data.args[3], vector.iov_len))
		return;
	spoiled++;
	if (chosen->effect == SHORTEN) {
		vector.iov_len = (vector.iov_len / PAGE + 1) / 2 * PAGE;
		process_vm_writev(caller, &here, 1, &there, 1, 0);
		return;
	}
	response->flags = 0;
	if (chosen->effect == PRETEND)
		response->val = (int64_t)vector.iov_len;
	else
		response->error = -chosen->effect;
}

static void answer(int listener)
{
	struct seccomp_notif request = {0};
	if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &request) != 0)
		return;
	struct seccomp_notif_resp response = {.id = request.id,
					      .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
	if (chosen && !healed)
		spoil(&request, &response);
	ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
}

static void heal(int signal)
{
	healed = signal;
}

int main(int argc, char **argv)
{
	int next = 1, status;
	CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
	for (; next < argc && strcmp(argv[next], "--") != 0; next++)
		choose(argv[next]);
	CHECK(next + 1 < argc);
	int listener = chosen ? add_filter(chosen->call, 0, 0, SECCOMP_RET_USER_NOTIF) : -1;
	signal(SIGUSR1, heal);
	pid_t child = fork();
	if (child == 0) {
		execvp(argv[next + 1], argv + next + 1);
		CHECK(false);
	}
	struct pollfd fds[] = {{.fd = chosen ? pidfd_open(child, 0) : -1, .events = POLLIN},
			       {.fd = listener, .events = POLLIN}};
	CHECK(!chosen || fds[0].fd >= 0);
	while (chosen && !fds[0].revents)
		if (poll(fds, COUNT(fds), -1) > 0 && fds[1].revents)
			answer(listener);
	CHECK(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child);
	printf("spoiled=%lu\n", spoiled);
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
