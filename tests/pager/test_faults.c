// Disks that fill, fail and lie, and system calls that are refused. Every fault is injected from
// outside the product.
#include "pager/job.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

// The file engine leaves reads and writes to the kernel, and has test_file_engine.c instead.
TestSuite(transient_fault, .init = only_on_userfaultfd);
TestSuite(lost_data, .init = only_on_userfaultfd);

enum { BUDGET_MIB = 8 };

static struct job start_scripted(const char *steps, const char *const *wrapper)
{
	struct job_plan plan = scripted_plan(BUDGET_MIB, steps);
	plan.wrapper = wrapper;
	return job_start(plan);
}

// The scripted program holds 40 MiB, and no more than 4 could be written.
static void expect_overflow(struct job *job, const char *cause)
{
	job_await(job, "overflow_bytes", 24 * MIB, 40 * MIB);
	process_await(&job->process, cause);
}

// It happens while the program is idle.
static void expect_recovery(struct job *job, pid_t program, const char *cause)
{
	job_await(job, "overflow_bytes", 0, 0);
	for (int i = 0; i < 100 && status_bytes(program, "RssAnon") > 16 * MIB; i++)
		process_watch(&job->process, 50);
	cr_assert_leq(status_bytes(program, "RssAnon"), 16 * MIB);
	scripted_resume(program);
	job_finish(job);
	cr_assert_eq(job_count(job, "warnings_total"), 1, "%s", job->process.err);
	cr_assert_eq(text_count(job->process.err, cause), 1, "%s", job->process.err);
}

Test(no_room, swap_max)
{
	struct job_plan plan = scripted_plan(
		BUDGET_MIB,
		"fill:8 fill:32 check say:full pause drop rewrite say:room pause check");
	plan.options = ARGS("--swap-max", "4M");
	struct job job = job_start(plan);
	pid_t program = job_await_number(&job, "full");
	expect_overflow(&job, "--swap-max");
	struct stat status;
	cr_assert_eq(fstat(job_open_swap_file(&job), &status), 0);
	cr_assert_leq(status.st_blocks * 512, 4 * MIB + 16 * PAGE_BYTES);
	scripted_resume(program);
	job_await_number(&job, "room");
	expect_recovery(&job, program, "--swap-max");
}

Test(no_room, swap_max_is_for_the_whole_tree)
{
	struct job_plan plan = scripted_plan(
		BUDGET_MIB,
		"fork fill:24 say:child pause check end fill:24 say:parent pause check reap");
	plan.options = ARGS("--swap-max", "24M");
	struct job job = job_start(plan);
	pid_t child = job_await_number(&job, "child"), parent = job_await_number(&job, "parent");
	job_await(&job, "overflow_bytes", 12 * MIB, 24 * MIB);
	cr_assert_leq(job_count(&job, "swap_file_bytes"), 25 * MIB);
	scripted_resume(child);
	expect_recovery(&job, parent, "--swap-max");
}

static void limit_file_size(const struct job *job, rlim_t bytes)
{
	pid_t pid = (pid_t)strtol(job_find_descriptor(job->swap_dir) + strlen("/proc/"), NULL, 10);
	struct rlimit limit = {bytes, RLIM_INFINITY};
	cr_assert_eq(prlimit(pid, RLIMIT_FSIZE, &limit, NULL), 0, "prlimit: %m");
}

static void outgrow_the_size_limit(const char *const *wrapper)
{
	struct job job = start_scripted("fill:5 say:ready pause fill:35 check say:full pause check",
					wrapper);
	pid_t program = job_await_number(&job, "ready");
	// Not a whole number of pages, which direct I/O needs.
	limit_file_size(&job, 4 * MIB - 100);
	scripted_resume(program);
	job_await_number(&job, "full");
	expect_overflow(&job, "size limit");
	limit_file_size(&job, RLIM_INFINITY);
	expect_recovery(&job, program, "size limit");
}

Test(no_room, file_size_limit)
{
	outgrow_the_size_limit(NULL);
}

Test(no_room, file_size_limit_without_io_uring)
{
	outgrow_the_size_limit(INJECT("no-io_uring"));
}

static void outlast_failing_writes(const char *fault, const char *cause)
{
	struct job job = start_scripted("fill:40 check fork check end reap say:full pause check",
					INJECT("no-io_uring", fault));
	pid_t program = job_await_number(&job, "full");
	expect_overflow(&job, cause);
	cr_assert_gt(job_count(&job, "write_errors_total"), 0);
	kill(job.process.pid, SIGUSR1);
	expect_recovery(&job, program, cause);
}

Test(no_room, full_disk, .init = only_on_userfaultfd)
{
	outlast_failing_writes("full-disk", "No space left");
}

Test(no_room, failing_writes, .init = only_on_userfaultfd)
{
	outlast_failing_writes("failing-writes", "Input/output error");
}

static struct job expect_unharmed(const char *const *wrapper)
{
	struct job job = start_scripted("fill:32 check fork check end rewrite reap check", wrapper);
	job_finish(&job);
	job_expect_budget_held(&job);
	cr_assert_eq(job_count(&job, "peak_overflow_bytes"), 0, "%s", job.process.err);
	return job;
}

// Returns how many reads the pager counts as repeated.
static uint64_t read_retries_under(const char *fault)
{
	struct job job = expect_unharmed(INJECT("no-io_uring", fault));
	job_await_number(&job, "injected");
	return job_count(&job, "read_retries_total");
}

Test(transient_fault, short_writes)
{
	cr_assert_eq(read_retries_under("short-writes"), 0);
}

Test(transient_fault, short_reads)
{
	cr_assert_eq(read_retries_under("short-reads"), 0);
}

Test(transient_fault, interrupted_writes)
{
	cr_assert_eq(read_retries_under("interrupted-writes"), 0);
}

Test(transient_fault, interrupted_reads)
{
	cr_assert_eq(read_retries_under("interrupted-reads"), 0);
}

Test(transient_fault, failed_reads_are_retried)
{
	cr_assert_gt(read_retries_under("flaky-reads"), 0);
}

Test(transient_fault, corrupt_reads_are_retried)
{
	cr_assert_gt(read_retries_under("stale-reads"), 0);
}

Test(fallback, io_uring_denied)
{
	expect_unharmed(INJECT("no-io_uring"));
}

Test(fallback, io_uring_made_but_not_usable)
{
	expect_unharmed(INJECT("no-io_uring_enter"));
}

Test(fallback, pidfd_getfd_denied)
{
	expect_unharmed(INJECT("no-io_uring", "no-pidfd_getfd"));
}

Test(fallback, no_fallocate, .init = only_on_userfaultfd)
{
	expect_unharmed(INJECT("no-fallocate"));
}

Test(fallback, no_nameless_files)
{
	expect_unharmed(INJECT("no-O_TMPFILE"));
}

static bool swap_file_is_direct(const struct job *job)
{
	char *path = job_find_descriptor(text_format("%s/", job->swap_dir));
	char *number = strrchr(path, '/');
	const char *info = text_read(text_format("%.*sinfo%s", (int)(number - path), path, number));
	const char *flags = strstr(info ?: "", "flags:");
	cr_assert_not_null(flags);
	return flags && strtoul(flags + strlen("flags:"), NULL, 8) & O_DIRECT;
}

// The page cache is RAM too, so a pager that uses it must empty it.
static struct job swap_past_the_cache(const char *const *wrapper, bool is_direct)
{
	struct job job =
		start_scripted("fill:40 check say:read pause fork check end reap check", wrapper);
	pid_t program = job_await_number(&job, "read");
	cr_assert_eq(swap_file_is_direct(&job), is_direct);
	cr_assert_leq(file_cached_bytes(job_open_swap_file(&job)), 4 * MIB);
	scripted_resume(program);
	job_finish(&job);
	job_expect_budget_held(&job);
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
	cr_assert_eq(job_count(&job, "write_errors_total") + job_count(&job, "read_retries_total"),
		     0);
	return job;
}

Test(direct_io, is_used_for_swap, .init = only_on_userfaultfd)
{
	swap_past_the_cache(NULL, true);
}

Test(direct_io, refused_for_the_swap_file, .init = only_on_userfaultfd)
{
	swap_past_the_cache(INJECT("no-O_DIRECT"), false);
}

// Some file systems take the flag, and then refuse each transfer.
Test(direct_io, refused_at_the_first_write, .init = only_on_userfaultfd)
{
	struct job job = swap_past_the_cache(INJECT("no-io_uring", "refused-direct-writes"), false);
	job_await_number(&job, "injected");
}

Test(direct_io, refused_at_the_first_read, .init = only_on_userfaultfd)
{
	struct job job = swap_past_the_cache(INJECT("no-io_uring", "refused-direct-reads"), false);
	job_await_number(&job, "injected");
}

Test(direct_io, of_the_program_is_kept_on_a_local_disk)
{
	struct job job = job_run(scripted_plan(BUDGET_MIB, "fill:24 direct:kept"));
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
}

Test(direct_io, of_the_program_is_turned_off_on_a_network_file_system)
{
	struct job job = start_scripted("fill:24 direct:lost", INJECT("direct-files-on-nfs"));
	job_finish(&job);
	cr_assert_eq(job_count(&job, "warnings_total"), 1, "%s", job.process.err);
	text_expect(job.process.err, "network file with O_DIRECT");
}

// Only the region of 40 MiB is refused. The regions before and after it are still paged.
Test(registration, a_refused_mapping_stays_in_ram, .init = only_on_userfaultfd)
{
	struct job job = start_scripted(
		"fill:12 fill:40 fill:12 check say:full pause fork check end reap drop drop check",
		INJECT("refused-large-registrations"));
	pid_t program = job_await_number(&job, "full");
	job_await(&job, "unmanaged_bytes", 40 * MIB, 40 * MIB + ALLOWANCE_BYTES);
	job_await(&job, "swapped_bytes", (24 - BUDGET_MIB) * MIB, 25 * MIB);
	scripted_resume(program);
	job_finish(&job);
	text_expect(job.process.err, "cannot register a mapping: Cannot allocate memory");
}

// At a fork the pager sends its descriptors through a socket to the pager of the child.
static struct job fork_without_handover(const char *fault)
{
	struct job job = start_scripted(
		"fill:24 fork check rewrite check end reap check say:parent pause", INJECT(fault));
	pid_t parent = job_await_number(&job, "parent");
	job_await(&job, "swapped_bytes", (24 - BUDGET_MIB) * MIB, 25 * MIB);
	scripted_resume(parent);
	job_finish(&job);
	return job;
}

Test(fork_handover, unsent_leaves_the_child_unmanaged, .init = only_on_userfaultfd)
{
	struct job job = fork_without_handover("no-sendmsg");
	cr_assert_eq(job_count(&job, "processes_total"), 1);
	cr_assert_eq(job_count(&job, "warnings_total"), 1, "%s", job.process.err);
	text_expect(job.process.err, "the child can have no pager");
}

Test(fork_handover, unreceived_stops_the_child_alone, .init = only_on_userfaultfd)
{
	struct job job = start_scripted("fill:24 fork say:child end reap:125 check rewrite check",
					INJECT("no-recvmsg"));
	job_finish(&job);
	cr_assert_null(strstr(job.process.out, "child="));
	text_expect(job.process.err, "cannot take over the swap files after fork");
}

Test(fork_handover, is_replaced_by_opening_the_folder_again, .init = only_on_file)
{
	for (const char *const *fault = ARGS("no-sendmsg", "no-recvmsg"); *fault; fault++) {
		struct job job = fork_without_handover(*fault);
		cr_assert_eq(job_count(&job, "processes_total"), 2);
		cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
	}
}

Test(fork_handover, with_the_folder_gone_stops_the_child_alone, .init = only_on_file)
{
	struct job job = start_scripted("fill:24 say:ready pause fork say:child end reap:125 check "
					"rewrite check say:parent",
					INJECT("no-sendmsg"));
	pid_t parent = job_await_number(&job, "ready");
	const char *elsewhere = scratch_path("moved");
	cr_assert_eq(rename(job.swap_dir, elsewhere), 0, "rename: %m");
	scripted_resume(parent);
	job_await_number(&job, "parent");
	cr_assert_eq(rename(elsewhere, job.swap_dir), 0, "rename: %m");
	job_finish(&job);
	cr_assert_null(strstr(job.process.out, "child="));
	text_expect(job.process.err, "cannot go on paging after fork");
}

static void expect_loss(struct job *job, int status)
{
	job_wait(job);
	process_expect(&job->process, status);
	cr_assert_null(strstr(job->process.err, "wrong word"), "%s", job->process.err);
	cr_assert_gt(job_count(job, "read_retries_total"), 0);
	text_expect(job->process.err, "cannot read");
}

Test(lost_data, failing_reads)
{
	struct job job = start_scripted("fill:24 check", INJECT("no-io_uring", "failing-reads"));
	expect_loss(&job, 128 + SIGBUS);
}

Test(lost_data, lost_writes)
{
	struct job job = start_scripted("fill:24 check", INJECT("no-io_uring", "lost-writes"));
	expect_loss(&job, 128 + SIGBUS);
}

static struct job damage_swap(void (*damage)(int fd), const char *step)
{
	struct job job = start_scripted(text_format("fill:24 say:filled pause %s", step), NULL);
	pid_t program = job_await_number(&job, "filled");
	int fd = job_open_swap_file(&job);
	damage(fd);
	cr_assert_eq(fsync(fd), 0);
	scripted_resume(program);
	return job;
}

static void flip_one_bit(int fd)
{
	char byte;
	off_t at = 8 * MIB + 1234;
	cr_assert_eq(pread(fd, &byte, 1, at), 1);
	byte ^= 1;
	cr_assert_eq(pwrite(fd, &byte, 1, at), 1);
}

static void misplace_one_page(int fd)
{
	char page[PAGE_BYTES];
	cr_assert_eq(pread(fd, page, sizeof page, 7 * MIB), sizeof page);
	cr_assert_eq(pwrite(fd, page, sizeof page, 8 * MIB), sizeof page);
}

static void cut_short(int fd)
{
	cr_assert_eq(ftruncate(fd, 4 * MIB + 100), 0);
}

Test(lost_data, one_flipped_bit)
{
	struct job job = damage_swap(flip_one_bit, "check");
	expect_loss(&job, 128 + SIGBUS);
}

Test(lost_data, one_misplaced_page)
{
	struct job job = damage_swap(misplace_one_page, "check");
	expect_loss(&job, 128 + SIGBUS);
}

Test(lost_data, truncated_file)
{
	struct job job = damage_swap(cut_short, "check");
	expect_loss(&job, 128 + SIGBUS);
}

Test(lost_data, fails_a_system_call)
{
	struct job job = damage_swap(flip_one_bit, "send");
	expect_loss(&job, 1);
	text_expect(job.process.err, "with errno 14");
}

Test(lost_data, harms_nobody_who_never_reads_it)
{
	struct job job = damage_swap(flip_one_bit, "drop fill:24 check");
	job_finish(&job);
}
