// Programs that stop, confine or take over parts of their own process.
#include "cases/case.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <sched.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <threads.h>

enum { STACK_BYTES = 256 << 10 };

static void forbid(unsigned call)
{
	struct sock_filter rules[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ, call, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog filter = {COUNT(rules), rules};
	CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
	CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &filter) ==
	      0);
}

CASE(filter_for_all_threads_before_growing, PLAIN)
{
	forbid(SYS_ioctl);
	CHECK(holds(evicted(PART, 1), PART, 1));
}

static void *do_nothing(void *unused)
{
	return unused;
}

CASE(threads_in_a_sandbox_make_no_call_for_a_signal_stack, PLAIN)
{
	forbid(SYS_sigaltstack);
	join_thread(start_thread(do_nothing, NULL));
	churn();
}

CASE(fork_in_a_sandbox_sees_evicted_memory, OVER_BUDGET)
{
	char *p = evicted(PART, 1);
	forbid(SYS_socket);
	forbid(SYS_recvmsg);
	pid_t child = fork();
	CHECK(holds(p, PART, 1));
	exit_or_reap(child);
	churn();
	CHECK(holds(p, PART, 1));
}

CASE(mincore_counts_what_was_touched, PLAIN)
{
	char *p = mapped(PART, RW);
	evict(fill(p, PART / 4, 1), PART / 4);
	unsigned char present[PART / PAGE];
	CHECK(mincore(p, PART, present) == 0);
	for (size_t i = 0; i < PART / 4 / PAGE; i++)
		CHECK(present[i] & 1);
	CHECK(!(present[COUNT(present) - 1] & 1));
}

static void *supply_one_page(void *uffd)
{
	static _Alignas(PAGE) char page[PAGE];
	struct uffd_msg message;
	CHECK(read(*(int *)uffd, &message, sizeof message) == sizeof message);
	struct uffdio_copy copy = {message.arg.pagefault.address & -PAGE,
				   (uintptr_t)fill(page, PAGE, 9), .len = PAGE};
	CHECK(ioctl(*(int *)uffd, UFFDIO_COPY, &copy) == 0);
	return NULL;
}

CASE(own_userfaultfd_on_evicted_memory, PLAIN)
{
	int uffd = (int)syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
	if (uffd < 0)
		SKIP_IF_UNAVAILABLE("needs userfaultfd", EINVAL);
	char *p = mapped(4 * PART, RW), *own = p + PART;
	evict(fill(p, 2 * PART, 1), 2 * PART);
	struct uffdio_register range = {{(uintptr_t)own, 2 * PART},
					.mode = UFFDIO_REGISTER_MODE_MISSING};
	CHECK(ioctl(uffd, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API}) == 0);
	CHECK(ioctl(uffd, UFFDIO_REGISTER, &range) == 0);

	pthread_t supplier = start_thread(supply_one_page, &uffd);
	exit_or_reap(fork());
	churn();
	CHECK(holds(p, 2 * PART, 1) && holds(own + PART + PAGE, PAGE, 9));
	join_thread(supplier);
}

static struct sync_pipe asked, answered;

static void *answer_from_evicted_memory(void *p)
{
	sync_pipe_wait(asked);
	CHECK(holds(p, PART, 1));
	sync_pipe_post(answered);
	return NULL;
}

static int ask_the_parent(void *done)
{
	sync_pipe_post(asked);
	sync_pipe_wait(answered);
	usleep(50000);
	*(volatile bool *)done = true;
	return 0;
}

CASE(waited_for_child_waits_for_another_thread, PLAIN)
{
	asked = sync_pipe_new();
	answered = sync_pipe_new();
	bool *done = mmap(NULL, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pthread_t other = start_thread(answer_from_evicted_memory, evicted(PART, 1));
	pid_t child = clone(ask_the_parent, mapped(STACK_BYTES, RW) + STACK_BYTES,
			    CLONE_VFORK | SIGCHLD, done);
	CHECK(child > 0 && *done);
	reap(child);
	join_thread(other);
}

static void *send_for_ever(void *p)
{
	for (int fd = temporary_file(0);;) {
		for (size_t at = 0; at < 2 * budget; at += 16 * PAGE)
			CHECK(pwrite(fd, (char *)p + at, 16 * PAGE, 0) == 16 * PAGE);
	}
	return NULL;
}

// Its threads are nearly always in a system call that waits for a page.
CASE(threaded_process_comes_to_a_stop, PLAIN)
{
	struct sync_pipe running = sync_pipe_new();
	pid_t child = fork();
	if (child == 0) {
		for (int i = 0; i < 2; i++)
			start_thread(send_for_ever, filled(2 * budget, 1));
		sync_pipe_post(running);
		pause();
	}
	sync_pipe_wait(running);
	for (int i = 0, status; i < 20; i++) {
		usleep(10000);
		CHECK(signal_child(child, SIGSTOP) == 0 &&
		      waitpid(child, &status, WUNTRACED) == child);
		CHECK(WIFSTOPPED(status) && signal_child(child, SIGCONT) == 0);
	}
	CHECK(signal_child(child, SIGKILL) == 0 && wait(NULL) == child);
}

static int outlive_the_parent(void *p)
{
	pid_t parent = getppid();
	kill(parent, SIGKILL);
	while (getppid() == parent)
		usleep(1000);
	usleep(300000);
	CHECK(holds(p, PART, 1));
	sync_pipe_post(asked);
	return 0;
}

CASE(vfork_child_outlives_its_parent, PLAIN)
{
	asked = sync_pipe_new();
	if (fork() == 0) {
		char *stack = mapped(STACK_BYTES, RW) + STACK_BYTES;
		clone(outlive_the_parent, stack, CLONE_VM | CLONE_VFORK | SIGCHLD,
		      evicted(PART, 1));
		CHECK(false);
	}
	char byte;
	CHECK(close(asked.ends[1]) == 0 && read(asked.ends[0], &byte, 1) == 1 && wait(NULL) > 0);
}

static void run_evicted_code(int protection)
{
	char *p = fill(mapped(PART, RW), PART, 1);
	arch_write_function(p, 42);
	CHECK(vm_protect(p, PART, protection) == 0);
	evict(p, PART);
	CHECK(((int (*)(void))p)() == 42 && holds(p + PAGE, PART - PAGE, 1 + PAGE));
	CHECK(write_traps(p + PAGE) == !(protection & PROT_WRITE));
}

CASE(writable_code_is_paged, BY_SYSCALL)
{
	run_evicted_code(RW | PROT_EXEC);
}

CASE(finished_code_is_paged, BY_SYSCALL)
{
	run_evicted_code(PROT_READ | PROT_EXEC);
}

static void *fork_above_an_evicted_array(void *unused)
{
	char array[2 * PART];
	evict(fill(array, sizeof array, 1), PART);
	pid_t child = fork();
	CHECK(holds(array, sizeof array, 1));
	exit_or_reap(child);
	return unused;
}

// The second thread gets the first one's stack from glibc's cache.
CASE(thread_stacks_are_paged_and_used_again, PLAIN)
{
	for (int i = 0; i < 2; i++)
		join_thread(start_thread(fork_above_an_evicted_array, NULL));
}

CASE(stack_of_a_thread_made_by_handle_is_paged, PLAIN)
{
	pthread_t thread;
	CHECK(IN_GLIBC(pthread_create)(&thread, NULL, fork_above_an_evicted_array, NULL) == 0);
	join_thread(thread);
}

static int run_c11_thread(void *result)
{
	return *(int *)fork_above_an_evicted_array(result);
}

CASE(stack_of_a_c11_thread_is_paged, PLAIN)
{
	thrd_t thread;
	int result = 0;
	CHECK(thrd_create(&thread, run_c11_thread, &(int){-7}) == thrd_success);
	CHECK(thrd_join(thread, &result) == thrd_success && result == -7);
}

static struct rlimit *larger_stack_limit(void)
{
	static struct rlimit limit;
	skip_on_file_engine("it leaves the main thread's stack in RAM");
	CHECK(getrlimit(RLIMIT_STACK, &limit) == 0);
	limit.rlim_cur = 64 * MIB;
	if (limit.rlim_max < limit.rlim_cur)
		skip("needs a larger hard limit on the stack");
	return &limit;
}

CASE(main_stack_is_paged_after_prlimit, BY_SYSCALL)
{
	const struct rlimit *limit = larger_stack_limit();
	CHECK((route == ROUTE_SYSCALL ? syscall(SYS_prlimit64, 0, RLIMIT_STACK, limit, NULL)
				      : prlimit(0, RLIMIT_STACK, limit, NULL)) == 0);
	fork_above_an_evicted_array(NULL);
}

CASE(main_stack_is_paged_once_its_limit_is_raised, PLAIN)
{
	CHECK(setrlimit(RLIMIT_STACK, larger_stack_limit()) == 0);
	fork_above_an_evicted_array(NULL);

	pthread_attr_t attributes;
	size_t bytes;
	CHECK(pthread_getattr_np(pthread_self(), &attributes) == 0);
	CHECK(pthread_attr_getstacksize(&attributes, &bytes) == 0 && bytes > 32 * MIB);
}

static void *wait_at_the_gate(void *unused)
{
	sync_pipe_wait(asked);
	return unused;
}

// The stacks merge into one large mapping that the shim never saw.
CASE(fork_among_threads_without_guards, PLAIN)
{
	pthread_t threads[24];
	pthread_attr_t attributes;
	asked = sync_pipe_new();
	CHECK(!pthread_attr_init(&attributes) && !pthread_attr_setguardsize(&attributes, 0) &&
	      !pthread_attr_setstacksize(&attributes, STACK_BYTES));
	for (size_t i = 0; i < COUNT(threads); i++)
		CHECK(pthread_create(&threads[i], &attributes, wait_at_the_gate, NULL) == 0);
	// Growth outside the budget is what makes the pager look.
	char *raw = (char *)ASSEMBLY(SYS_mmap, 0, 2 * PART, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	fill(raw, 2 * PART, 1);
	usleep(600000);
	churn();
	pid_t child = fork();
	CHECK(holds(raw, 2 * PART, 1));
	exit_or_reap(child);
	for (size_t i = 0; i < COUNT(threads); i++)
		sync_pipe_post(asked);
	for (size_t i = 0; i < COUNT(threads); i++)
		join_thread(threads[i]);
}

CASE(fork_in_new_user_and_network_namespaces, OVER_BUDGET)
{
	char *p = evicted(PART, 1);
	if (unshare(CLONE_NEWUSER | CLONE_NEWNET))
		SKIP_IF_UNAVAILABLE("needs user namespaces", EINVAL, ENOSPC);
	pid_t child = fork();
	CHECK(holds(p, PART, 1));
	exit_or_reap(child);
}

CASE(grows_after_making_a_pid_namespace, PLAIN)
{
	if (unshare(CLONE_NEWUSER | CLONE_NEWPID))
		SKIP_IF_UNAVAILABLE("needs user namespaces", EINVAL, ENOSPC);
	CHECK(holds(evicted(PART, 1), PART, 1));
}

CASE(child_of_a_small_locked_process_is_paged, PLAIN)
{
	if (mlockall(MCL_FUTURE))
		SKIP_IF_UNAVAILABLE("may not lock memory");
	pid_t child = fork();
	if (child == 0)
		CHECK(holds(evicted(PART, 1), PART, 1));
	exit_or_reap(child);
}
