// Runs a command, and injects faults into its system calls by seccomp.
// usage: inject FAULT... -- COMMAND...
//
// A FAULT is `linux-4.18`, any number of `denials`, which a filter applies for good, or at most one
// of `interceptions`, which this process applies call by call until it gets SIGUSR1. Reads and
// writes through io_uring cannot be intercepted, so faults in those go with no-io_uring. At the end
// it prints injected=N, the number of calls that it changed, and exits as the command did.
#include "cases/case.h"

#include <linux/filter.h>
#include <linux/magic.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/uio.h>
#include <sys/utsname.h>
#include <sys/vfs.h>

enum { SHORTEN = -1, PRETEND = -2, RECENT_OFFSETS = 256, LARGE_MAPPING_MIB = 32 };

// The `call` fails with `error` if its `argument` has all of `bits` set.
static const struct denial {
	const char *name;
	unsigned call, argument, bits, error;
} denials[] = {
	{"no-io_uring", SYS_io_uring_setup, 0, 0, EPERM},
	{"no-io_uring_enter", SYS_io_uring_enter, 0, 0, EPERM},
	{"no-pidfd_getfd", SYS_pidfd_getfd, 0, 0, EPERM},
	{"no-fallocate", SYS_fallocate, 0, 0, EOPNOTSUPP},
	{"no-holes", SYS_fallocate, 1, FALLOC_FL_PUNCH_HOLE, EOPNOTSUPP},
	{"no-O_DIRECT", SYS_fcntl, 2, O_DIRECT, EINVAL},
	{"no-O_TMPFILE", SYS_openat, 2, O_TMPFILE, EOPNOTSUPP},
	{"no-ptrace", SYS_ptrace, 0, 0, EPERM},
	{"no-recvmsg", SYS_recvmsg, 0, 0, EPERM},
	{"no-sendmsg", SYS_sendmsg, 0, 0, EPERM},
	{"no-userfaultfd", SYS_userfaultfd, 0, 0, EPERM},
	{"no-userfaultfd-device", SYS_ioctl, 1, 0xaa00, EPERM},
	{"failed-writeback", SYS_sync_file_range, 0, 0, EIO},
	{"failed-sync", SYS_fdatasync, 0, 0, ENOSPC},
};

static const struct interception {
	const char *name;
	int call;   // of ioctl, only UFFDIO_REGISTER is intercepted
	int effect; // an errno, SHORTEN the transfer, or PRETEND that the call has succeeded
	enum {
		ALWAYS,
		SOMETIMES, // see strikes_this_time
		IF_DIRECT, // only on a descriptor that has O_DIRECT
	} when;
} interceptions[] = {
	{"full-disk", SYS_pwritev, ENOSPC, ALWAYS},
	{"failing-writes", SYS_pwritev, EIO, ALWAYS},
	{"lost-writes", SYS_pwritev, PRETEND, ALWAYS},
	{"short-writes", SYS_pwritev, SHORTEN, ALWAYS},
	{"interrupted-writes", SYS_pwritev, EINTR, SOMETIMES},
	{"refused-direct-writes", SYS_pwritev, EINVAL, IF_DIRECT},
	{"no-room", SYS_fallocate, ENOSPC, ALWAYS},
	{"interrupted-fallocate", SYS_fallocate, EINTR, SOMETIMES},
	{"no-room-at-write", SYS_pwrite64, ENOSPC, ALWAYS},
	{"no-room-at-sync", SYS_fdatasync, ENOSPC, ALWAYS},
	{"lost-cached-writes", SYS_pwrite64, PRETEND, ALWAYS},
	{"failing-reads", SYS_preadv, EIO, ALWAYS},
	{"short-reads", SYS_preadv, SHORTEN, ALWAYS},
	{"interrupted-reads", SYS_preadv, EINTR, SOMETIMES},
	{"flaky-reads", SYS_preadv, EIO, SOMETIMES},
	{"stale-reads", SYS_preadv, PRETEND, SOMETIMES},
	{"refused-direct-reads", SYS_preadv, EINVAL, IF_DIRECT},
	{"refused-large-registrations", SYS_ioctl, ENOMEM, ALWAYS},
	{"direct-files-on-nfs", SYS_fstatfs, PRETEND, IF_DIRECT},
	{"files-on-lustre", SYS_fstatfs, PRETEND, ALWAYS},
	{"gvisor", SYS_uname, PRETEND, ALWAYS},
};

enum { LUSTRE_MAGIC = 0x0bd00bd0 };
static struct utsname gvisor = {
	.sysname = "Linux",
	.release = "4.4.0",
	.version = "#1 SMP Sun Jan 10 15:06:54 PST 2016",
};

static const struct interception *chosen;
static volatile sig_atomic_t is_over;
static unsigned long injected;

static int add_filter(unsigned call, unsigned argument, unsigned bits, unsigned action)
{
	// The third argument of another fcntl, such as a process id, may have any bits.
	unsigned command = call == SYS_fcntl ? F_SETFL : 0;
	if (call == SYS_ioctl && action == SECCOMP_RET_USER_NOTIF)
		command = UFFDIO_REGISTER;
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
	for (size_t i = 0; i < COUNT(interceptions); i++)
		if (strcmp(name, interceptions[i].name) == 0)
			chosen = &interceptions[i];
	CHECK(chosen);
}

// Picks one transfer in three, but never the repeat of one that it picked.
static bool strikes_this_time(uint64_t offset, size_t bytes)
{
	static struct {
		uint64_t start, end;
	} struck[RECENT_OFFSETS];
	static unsigned calls;
	for (size_t i = 0; i < RECENT_OFFSETS; i++)
		if (offset < struck[i].end && struck[i].start < offset + bytes)
			return false;
	if (calls++ % 3)
		return false;
	struck[injected % RECENT_OFFSETS].start = offset;
	struck[injected % RECENT_OFFSETS].end = offset + bytes;
	return true;
}

static bool has_direct_flag(const struct seccomp_notif *request)
{
	char text[256] = "";
	snprintf(text, sizeof text, "/proc/%u/fdinfo/%d", request->pid, (int)request->data.args[0]);
	int fd = open(text, O_RDONLY);
	ssize_t bytes = read(fd, text, sizeof text - 1);
	close(fd);
	const char *flags = bytes > 0 ? strstr(text, "flags:") : NULL;
	return flags && strtoul(flags + strlen("flags:"), NULL, 8) & O_DIRECT;
}

// Reads the caller's object that an argument points to.
static bool read_argument(const struct seccomp_notif *request, int argument, void *to, size_t bytes)
{
	struct iovec here = {to, bytes}, there = {(void *)request->data.args[argument], bytes};
	return process_vm_readv((pid_t)request->pid, &here, 1, &there, 1, 0) > 0;
}

static void write_argument(const struct seccomp_notif *request, int argument, void *from,
			   size_t bytes)
{
	struct iovec here = {from, bytes}, there = {(void *)request->data.args[argument], bytes};
	process_vm_writev((pid_t)request->pid, &here, 1, &there, 1, 0);
}

static void fail_call(struct seccomp_notif_resp *response)
{
	injected++;
	response->flags = 0;
	response->error = -chosen->effect;
}

static void pretend_success(struct seccomp_notif_resp *response, size_t result)
{
	injected++;
	response->flags = 0;
	response->val = (int64_t)result;
}

static void intercept_transfer(const struct seccomp_notif *request,
			       struct seccomp_notif_resp *response)
{
	struct iovec vector;
	if (!read_argument(request, 1, &vector, sizeof vector) ||
	    (chosen->when == SOMETIMES &&
	     !strikes_this_time(request->data.args[3], vector.iov_len)))
		return;
	if (chosen->effect == SHORTEN) {
		injected++;
		vector.iov_len = (vector.iov_len / PAGE + 1) / 2 * PAGE;
		write_argument(request, 1, &vector, sizeof vector);
	} else if (chosen->effect == PRETEND) {
		pretend_success(response, vector.iov_len);
	} else {
		fail_call(response);
	}
}

// The pager registers its own areas without write protection.
static bool registers_large_mapping(const struct seccomp_notif *request)
{
	struct uffdio_register asked;
	return read_argument(request, 2, &asked, sizeof asked) &&
	       asked.mode & UFFDIO_REGISTER_MODE_WP && asked.range.len >= LARGE_MAPPING_MIB * MIB;
}

// A long call is always interrupted. To punch a hole takes no room.
static bool fallocate_fails(const struct seccomp_notif *request)
{
	uint64_t mode = request->data.args[1], bytes = request->data.args[3];
	if (chosen->effect != EINTR)
		return mode == 0;
	return bytes > 1 << 20 || strikes_this_time(request->data.args[2], bytes);
}

static void intercept(const struct seccomp_notif *request, struct seccomp_notif_resp *response)
{
	if (chosen->when == IF_DIRECT && !has_direct_flag(request))
		return;
	switch (chosen->call) {
	case SYS_fallocate:
		if (fallocate_fails(request))
			fail_call(response);
		break;
	case SYS_ioctl:
		if (registers_large_mapping(request))
			fail_call(response);
		break;
	case SYS_fstatfs:
		write_argument(request, 1,
			       &(struct statfs){.f_type = chosen->when == IF_DIRECT
								  ? NFS_SUPER_MAGIC
								  : LUSTRE_MAGIC},
			       sizeof(struct statfs));
		pretend_success(response, 0);
		break;
	case SYS_uname:
		write_argument(request, 0, &gvisor, sizeof gvisor);
		pretend_success(response, 0);
		break;
	case SYS_pwrite64:
	case SYS_fdatasync:
		if (chosen->effect == PRETEND)
			pretend_success(response, request->data.args[2]);
		else
			fail_call(response);
		break;
	default:
		intercept_transfer(request, response);
	}
}

static void answer(int listener)
{
	struct seccomp_notif request = {0};
	if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &request) != 0)
		return;
	struct seccomp_notif_resp response = {.id = request.id,
					      .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
	if (chosen && !is_over)
		intercept(&request, &response);
	ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
}

static void end_faults(int signal)
{
	is_over = signal;
}

int main(int argc, char **argv)
{
	int next = 1, status;
	CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
	for (; next < argc && strcmp(argv[next], "--") != 0; next++)
		choose(argv[next]);
	CHECK(next + 1 < argc);
	int listener = chosen ? add_filter(chosen->call, 0, 0, SECCOMP_RET_USER_NOTIF) : -1;
	signal(SIGUSR1, end_faults);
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
	printf("injected=%lu\n", injected);
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
