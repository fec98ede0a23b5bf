// Places that lack something: gVisor, and swap folders that cannot reserve space or punch holes.
#include "pager/job.h"

#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

TestSuite(write_through, .init = only_on_file);

enum { BUDGET_MIB = 8 };

#define LUSTRE_CAUSE "Lustre before 2.15, or on ZFS, cannot both reserve space and punch holes"

static struct job start_scripted(const char *steps, const char *const *wrapper,
				 const char *const *options)
{
	struct job_plan plan = scripted_plan(BUDGET_MIB, steps);
	plan.wrapper = wrapper;
	plan.options = options;
	return job_start(plan);
}

Test(gvisor, is_named_by_run_and_by_doctor)
{
	struct process run = RUN((INJECT_PATH), "gvisor", "--", MOSAIC_PATH, "run", "--engine",
				 job_engine(), "echo", "started");
	process_expect(&run, 125);
	text_expect(run.err, "this sandbox is gVisor, which has no userfaultfd and no /proc/self/");
	text_expect(run.err, "--runtime=runc");
	cr_assert_eq(text_count(run.out, "started") + text_count(run.err, "sudo"), 0);

	struct process doctor =
		RUN((INJECT_PATH), "gvisor", "--", MOSAIC_PATH, "doctor", "--engine", job_engine());
	process_expect(&doctor, 1);
	text_expect(doctor.out, "FAILED  engine        this sandbox is gVisor");
}

// The userfaultfd engine never relies on either call, so it has nothing to say.
Test(lustre, pages_and_is_named_once)
{
	struct job job = start_scripted("fill:24 fork rewrite check end rewrite reap check",
					INJECT("no-fallocate", "files-on-lustre"), NULL);
	job_finish(&job);
	cr_assert_eq(job_count(&job, "peak_overflow_bytes"), 0, "%s", job.process.err);
	cr_assert_eq(job_count(&job, "warnings_total"), engine_is_file(), "%s", job.process.err);
	cr_assert_eq(text_count(job.process.err, LUSTRE_CAUSE), engine_is_file());
}

Test(write_through, doctor_names_what_is_lacking)
{
	struct process doctor = RUN((INJECT_PATH), "no-holes", "files-on-lustre", "--", MOSAIC_PATH,
				    "doctor", "--engine=file");
	process_expect(&doctor, 0);
	text_expect(doctor.out, "slow    swap folder");
	text_expect(doctor.out, LUSTRE_CAUSE);
	text_expect(doctor.out, "ok      paging");
}

Test(write_through, a_job_that_fits_is_not_warned)
{
	struct job job = start_scripted("fill:5 fork check end reap", INJECT("no-fallocate"), NULL);
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_eq(job_count(&job, "warnings_total"), 0, "%s", job.process.err);
}

static struct job run_case(const char *name, const char *const *wrapper)
{
	struct job job = job_run((struct job_plan){
		.budget_mib = BUDGET_MIB,
		.command.argv = ARGS(CASES_DIR "/migration", name),
		.wrapper = wrapper,
	});
	text_expect(job.process.out, "ok\n");
	return job;
}

Test(write_through, used_room_reads_as_zeros)
{
	struct job job = run_case("untouched_pages_are_zeros_in_room_that_was_used_before",
				  INJECT("no-holes"));
	text_expect(job.process.err, "its file system cannot punch holes");
}

Test(write_through, room_that_a_pipe_refers_to_is_not_used_again)
{
	struct job job = run_case("a_pipe_keeps_its_pages_when_their_room_is_used_again",
				  INJECT("no-fallocate"));
	text_expect(job.process.err, "its file system cannot reserve space");
}

static void fill_disk_and_recover(const char *fault)
{
	struct job job = start_scripted("fill:24 check say:full pause check",
					INJECT("no-fallocate", fault), NULL);
	pid_t program = job_await_number(&job, "full");
	job_await(&job, "overflow_bytes", 12 * MIB, 24 * MIB);
	process_await(&job.process, "No space left");
	kill(job.process.pid, SIGUSR1);
	job_await(&job, "overflow_bytes", 0, 0);
	scripted_resume(program);
	job_finish(&job);
}

Test(write_through, a_disk_that_is_full_at_the_write_gives_overflow)
{
	fill_disk_and_recover("no-room-at-write");
}

Test(write_through, a_disk_that_is_full_at_the_sync_gives_overflow)
{
	fill_disk_and_recover("no-room-at-sync");
}

// As on NFS, every write seems to succeed, and only the sync says that the bytes are gone.
Test(write_through, lost_writes_lose_no_page)
{
	struct job job =
		start_scripted("fill:24 say:full pause check",
			       INJECT("no-fallocate", "failed-sync", "lost-cached-writes"), NULL);
	pid_t program = job_await_number(&job, "full");
	job_await(&job, "overflow_bytes", 12 * MIB, 24 * MIB);
	scripted_resume(program);
	job_wait(&job);
	process_expect(&job.process, 0);
	cr_assert_gt(job_await_number(&job, "injected"), 0);
}

static uint64_t length_of(int fd)
{
	struct stat status;
	cr_assert_eq(fstat(fd, &status), 0);
	return (uint64_t)status.st_size;
}

// The first region is freed below the second. The third fits only in the room that the first has
// left, and the fourth does not fit.
Test(no_fallocate, swap_max_holds_and_freed_room_is_used_again)
{
	struct job job = start_scripted("fill:16 fill:14 exchange drop fill:16 say:reused pause "
					"fill:16 say:full pause check",
					INJECT("no-fallocate"), ARGS("--swap-max", "32M"));
	pid_t program = job_await_number(&job, "reused");
	job_await(&job, "swapped_bytes", 20 * MIB, 30 * MIB);
	job_await(&job, "overflow_bytes", 0, 0);
	int file = job_open_swap_file(&job);
	scripted_resume(program);
	job_await_number(&job, "full");
	job_await(&job, "overflow_bytes", 4 * MIB, 24 * MIB);
	process_await(&job.process, "--swap-max");
	cr_assert_leq(length_of(file), 32 * MIB);
	scripted_resume(program);
	job_finish(&job);
	close(file);
}

Test(write_through, the_end_of_the_file_is_given_back)
{
	struct job job = start_scripted("fill:24 say:full pause drop say:empty pause",
					INJECT("no-fallocate"), NULL);
	pid_t program = job_await_number(&job, "full");
	job_await(&job, "swapped_bytes", 14 * MIB, 24 * MIB);
	int file = job_open_swap_file(&job);
	cr_assert_geq(length_of(file), 14 * MIB);
	scripted_resume(program);
	job_await_number(&job, "empty");
	job_await(&job, "swap_file_bytes", 0, 2 * MIB);
	cr_assert_leq(length_of(file), 2 * MIB);
	scripted_resume(program);
	job_finish(&job);
	close(file);
}
