// The commands on machines unlike this one: old kernels, containers and odd file systems.
#include "cli/fixture.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <signal.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define IF(test, value, otherwise_skip) BPF_JUMP(BPF_JMP | (test), value, 0, otherwise_skip)
#define FAIL(error) BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | (error))
#define FILTER(...)                                                                                \
	do {                                                                                       \
		struct sock_filter code[] = {LOAD(nr), __VA_ARGS__,                                \
					     BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};        \
		struct sock_fprog program = {sizeof code / sizeof *code, code};                    \
		if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||                                      \
		    prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program))                          \
			_exit(1);                                                                  \
	} while (0)

#define COMMAND_ON(machine, ...) ((struct command){.argv = ARGS(__VA_ARGS__), .prepare = (machine)})
#define RUN_ON(...) process_run(COMMAND_ON(__VA_ARGS__))

// rseq was the last call that it added.
static void linux_4_18(void)
{
	FILTER(IF(BPF_JGT, SYS_rseq, 1), FAIL(ENOSYS));
}

static void without_nameless_files(void)
{
	FILTER(IF(BPF_JEQ, SYS_openat, 3), LOAD(args[2]), IF(BPF_JSET, O_TMPFILE & ~O_DIRECTORY, 1),
	       FAIL(EOPNOTSUPP));
}

// As on a file system that has no mmap. The loader's own mappings are private.
static void without_shared_mappings(void)
{
	FILTER(IF(BPF_JEQ, SYS_mmap, 3), LOAD(args[3]), IF(BPF_JEQ, MAP_SHARED, 1), FAIL(ENODEV));
}

// Denies both ways to make one: the system call, and the ioctl of /dev/userfaultfd.
static void without_userfaultfd(void)
{
	FILTER(IF(BPF_JEQ, SYS_userfaultfd, 1), FAIL(EPERM), IF(BPF_JEQ, SYS_ioctl, 3),
	       LOAD(args[1]), IF(BPF_JEQ, USERFAULTFD_IOC_NEW, 1), FAIL(EPERM));
}

Test(machines, doctor_offers_no_sudo_for_an_engine_that_is_not_needed)
{
	struct process doctor = RUN_ON(without_userfaultfd, MOSAIC_PATH, "doctor");
	expect_success(doctor, "absent  other engine  userfaultfd is optional");
	text_expect(doctor.out, "`mosaic doctor --engine userfaultfd`");
	cr_assert_eq(text_count(doctor.out, "sudo"), 0, "%s", doctor.out);
}

Test(machines, an_old_kernel_pages_and_its_keeper_outlasts_a_kill)
{
	expect_success(RUN_ON(linux_4_18, MOSAIC_PATH, "doctor", "--engine=file"),
		       "ok      paging");

	char *report = scratch_path("report"), *socket = scratch_path("socket");
	struct process job = process_start(
		COMMAND_ON(linux_4_18, "env", PRELOAD, "MOSAIC_MEMORY=16M", "MOSAIC_ENGINE=file",
			   text_format("MOSAIC_REPORT=%s", report),
			   text_format("MOSAIC_SOCKET=%s", socket), SUBJECT_PATH, "hold", "32"));
	await_filled(&job);
	process_watch(&job, 500);
	cr_assert_str_empty(text_read(report), "the keeper took a living job for dead");
	EVENTUALLY(report_count(report_ask(socket), "pages_written_total") > 0);
	kill(job.pid, SIGKILL);
	process_wait(&job);
	EVENTUALLY(access(socket, F_OK) != 0);
	cr_assert_gt(report_count(report_load(report), "pages_written_total"), 0);
}

Test(machines, a_folder_without_nameless_files_serves)
{
	char *folder = scratch_dir();
	expect_success(RUN_ON(without_nameless_files, MOSAIC_PATH, "doctor", "--swap-dir", folder),
		       "ok      paging");
	struct process daemon = process_start(
		COMMAND_ON(without_nameless_files, MOSAICD_PATH, "-m16M", "--engine=file",
			   "--swap-dir", folder, "--socket", scratch_path("socket")));
	process_await(&daemon, "file engine, swap in");
	cr_assert_eq(scratch_count_entries(folder), 0);
}

Test(machines, a_daemon_that_could_page_no_job_is_not_ready)
{
	struct process daemon = RUN_ON(without_shared_mappings, MOSAICD_PATH, "-m16M",
				       "--engine=file", "--socket", scratch_path("socket"));
	expect_failure(daemon, 125, "found no folder");
	text_expect(daemon.err, "/var/tmp: its file system cannot map a file");
	cr_assert_eq(text_count(daemon.err, "ready"), 0);
}

static void expect_folder(struct process doctor, const char *folder)
{
	text_expect(doctor.out, text_format("ok      swap folder   %s, ", folder));
}

Test(machines, tmpdir_is_the_swap_folder_if_it_is_on_a_disk)
{
	char *folder = scratch_dir();
	expect_folder(RUN("env", text_format("TMPDIR=%s", folder), MOSAIC_PATH, "doctor"), folder);
	expect_folder(RUN("env", "TMPDIR=/dev/shm", MOSAIC_PATH, "doctor"), "/var/tmp");
	expect_folder(RUN("env", "TMPDIR=/nowhere", MOSAIC_PATH, "doctor"), "/var/tmp");
}

// Runs doctor on an overlay in `folder`, after `before`, in a mount namespace of its own.
static struct process doctor_on_overlay(const char *folder, const char *before)
{
	const char *script =
		"eval \"$1\" && cd \"$0\" && mkdir low up work all && mount -t overlay overlay "
		"-o lowerdir=low,upperdir=up,workdir=work all && echo mounted && "
		"exec \"$2\" doctor --swap-dir all";
	struct process doctor =
		RUN("unshare", "--mount", "sh", "-c", script, folder, before, MOSAIC_PATH);
	bool was_refused = text_count(doctor.err, "unshare: ") || text_count(doctor.err, "mount: ");
	if (text_count(doctor.out, "mounted") == 0 && was_refused)
		cr_skip_test("cannot mount an overlay: %s", doctor.err);
	return doctor;
}

Test(machines, an_overlay_serves_unless_it_is_in_ram, .init = require_root)
{
	expect_success(doctor_on_overlay(scratch_dir(), ":"), "ok      paging");
	struct process in_ram = doctor_on_overlay(scratch_dir(), "mount -t tmpfs tmpfs \"$0\"");
	process_expect(&in_ram, 1);
	text_expect(in_ram.out, "is in RAM (an overlay on tmpfs)");
}
