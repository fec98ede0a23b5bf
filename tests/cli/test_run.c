#include "cli/fixture.h"

#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MOSAIC_RUN MOSAIC_PATH, "run", "--memory", "16M"

Test(refusal, each_bad_input_names_its_cause_and_runs_nothing)
{
	char *setuid = scratch_path("setuid"), *file = scratch_path("file");
	expect_success(RUN("install", "-m", "4755", "/bin/echo", setuid), "");
	text_write(file, "kept");
	const struct {
		const char *const *argv;
		int status;
		const char *cause;
	} cases[] = {
		{ARGS(MOSAIC_PATH, "fly"), 125, "unknown command 'fly'"},
		{ARGS(MOSAIC_RUN), 125, "no command"},
		{ARGS(MOSAIC_PATH, "run", "-m", "1M", "echo"), 125, "minimum budget is 8M"},
		{ARGS("env", "MOSAIC_MEMROY=1G", MOSAIC_RUN, "echo"), 125, "MOSAIC_MEMROY"},
		{ARGS(MOSAIC_RUN, "--swap-dir", "/nowhere", "echo"), 125, "does not exist"},
		{ARGS(MOSAIC_RUN, "--swap-dir", "/dev/shm", "echo"), 125, "in RAM"},
		{ARGS(MOSAIC_RUN, "--swap-dir", "/proc", "echo"), 125, "swap folder /proc"},
		{ARGS(MOSAIC_RUN, "--swap-dir", file, "echo"), 125, "Not a directory"},
		{ARGS(MOSAIC_RUN, "--report", "/nowhere/r", "echo"), 125, "report /nowhere/r"},
		{ARGS(MOSAIC_RUN, "--toc-log", "/dev/full", "echo"), 125, "No space left"},
		{ARGS(MOSAIC_RUN, "--socket", file, "echo"), 125, "not a socket"},
		{ARGS(MOSAIC_RUN, "--socket", scratch_path(text_format("%0120d", 0)), "echo"), 125,
		 "107 bytes"},
		{ARGS(MOSAIC_PATH, "run", "--join", scratch_path("none"), "echo"), 125,
		 "No mosaicd"},
		{ARGS(MOSAIC_RUN, "--report", file, STATIC_SUBJECT_PATH), 125, "statically linked"},
		{ARGS(MOSAIC_RUN, setuid), 125, "setuid"},
		{ARGS(MOSAIC_RUN, file), 126, "Permission denied"},
		{ARGS("env", "PATH=/bin", MOSAIC_RUN, "no-such-command"), 127, "not found"},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		struct process process = process_run((struct command){.argv = cases[i].argv});
		expect_failure(process, cases[i].status, cases[i].cause);
		cr_assert_str_empty(process.out);
	}
	cr_assert_str_eq(text_read(file), "kept");
}

Test(refusal, a_user_without_userfaultfd_is_told_the_fix, .init = require_root)
{
	if (RUN(AS_NOBODY, "test", "-w", "/dev/userfaultfd").status == 0 ||
	    strcmp(text_read("/proc/sys/vm/unprivileged_userfaultfd") ?: "", "0\n") != 0)
		cr_skip_test("every user has userfaultfd here");
	char *mosaic = text_format("%s/cli/mosaic", public_copy());
	struct process run = RUN(AS_NOBODY, mosaic, "run", "--engine=userfaultfd", "-m16M", "echo");
	expect_failure(run, 125, "/dev/userfaultfd");
	cr_assert_str_empty(run.out);
	cr_assert_eq(text_count(run.err, "mosaic:"), 1, "%s", run.err);

	run = RUN(AS_NOBODY, mosaic, "run", "-m16M", mosaic, "doctor");
	expect_success(run, "ok      paging");
	text_expect(run.err, "on the file engine");

	struct process doctor = RUN(AS_NOBODY, mosaic, "doctor", "--swap-dir", "/usr");
	process_expect(&doctor, 1);
	text_expect(doctor.out, "ok      engine        file");
	text_expect(doctor.out, "/usr: it is not writable");

	doctor = RUN(AS_NOBODY, mosaic, "doctor", "--engine", "userfaultfd");
	process_expect(&doctor, 1);
	text_expect(doctor.out, "setfacl -m u:65534:rw /dev/userfaultfd");
}

Test(run, doctor_pages_for_real)
{
	expect_success(RUN(MOSAIC_PATH, "doctor"), "ok      paging");
}

Test(run, it_reports_and_leaves_nothing)
{
	char *folder = scratch_dir();
	struct process job = process_run((struct command){
		.argv = ARGS(MOSAIC_RUN, "--swap-dir", ".", "--socket", "socket", "--report",
			     scratch_path("report"), SUBJECT_PATH, "hold", "48"),
		.dir = folder,
	});
	expect_success(job, "\n0 wrong values");
	text_expect(job.err, "in a budget of 16.0M");
	json_t *report = report_load(scratch_path("report"));
	cr_assert_geq(report_count(report, "pages_written_total"), 32 * MIB / 4096);
	cr_assert_leq(report_count(report, "peak_resident_bytes"), 16 * MIB);
	// The file engine's faults are the kernel's, and it cannot time them.
	if (!json_is_true(json_object_get(report, "costs_estimated")))
		cr_assert_gt(report_real(report, "fault_latency_p99_seconds"), 0);
	cr_assert_eq(json_array_size(json_object_get(report, "processes")), 1);
	cr_assert_eq(scratch_count_entries(folder), 0);
}

Test(run, a_report_on_the_jobs_own_output_erases_nothing)
{
	char *log = scratch_path("log");
	text_write(log, "old\n");
	expect_success(RUN("sh", "-c", "\"$@\" >>\"$0\"", log, MOSAIC_RUN, "--report",
			   "/dev/stdout", "echo", "new"),
		       "");
	text_expect(text_read(log), "old\nnew\n{\"version\"");
}

Test(run, a_report_named_dash_follows_the_jobs_output)
{
	char *folder = scratch_dir();
	expect_success(
		process_run((struct command){
			.argv = ARGS(MOSAIC_RUN, "--report", "-", "echo", "new"), .dir = folder}),
		"new\n{\"version\"");
	cr_assert_eq(scratch_count_entries(folder), 0);
}

Test(run, a_job_inside_a_job_has_its_own_budget)
{
	struct process job = RUN(MOSAIC_RUN, MOSAIC_PATH, "run", "-m", "8M", "--socket",
				 scratch_path("socket"), SUBJECT_PATH, "hold", "16");
	expect_success(job, "\n0 wrong values");
	text_expect(job.err, "held 8.0M in a budget of 8.0M");
	text_expect(job.err, "in a budget of 16.0M");
}

Test(run, a_lost_report_is_a_failure)
{
	expect_failure(RUN(MOSAIC_RUN, "--report", "/dev/full", "true"), 125, "No space left");
}

Test(run, it_ends_as_the_command_did)
{
	struct process quiet = RUN(MOSAIC_RUN, "-q", "sh", "-c", "exit 42");
	process_expect(&quiet, 42);
	cr_assert_str_empty(quiet.err);
	cr_assert_eq(RUN(MOSAIC_RUN, "sh", "-c", "kill -USR1 $$").signal, SIGUSR1);
	cr_assert_eq(RUN(MOSAIC_RUN, "sh", "-c", "kill -KILL $$").signal, SIGKILL);
	cr_assert_eq(RUN("env", "--ignore-signal=CHLD", MOSAIC_RUN, "false").status, 1);
}

Test(run, signals_are_passed_on)
{
	const int signals[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR2, SIGALRM, SIGRTMIN + 1};
	for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
		struct process job = START(MOSAIC_RUN, SUBJECT_PATH, "hold", "1");
		await_filled(&job);
		kill(job.pid, signals[i]);
		process_await(&job, "budget");
		process_wait(&job);
		cr_assert_eq(job.signal, signals[i]);
	}
}

Test(run, the_command_inherits_what_it_would_natively)
{
	expect_success(RUN(MOSAIC_RUN, "--socket", scratch_path("socket"), "--report",
			   scratch_path("report"), SUBJECT_PATH, "alone"),
		       "");
#define ODD_SIGNALS "env", "--ignore-signal=CHLD,INT", "--block-signal=USR1"
#define SHOW_SIGNALS "grep", "^Sig[BI]", "/proc/self/status"
	cr_assert_str_eq(RUN(ODD_SIGNALS, MOSAIC_RUN, SHOW_SIGNALS).out,
			 RUN(ODD_SIGNALS, SHOW_SIGNALS).out);

	struct process job = RUN("env", "-i", "A=b", "LD_PRELOAD=libm.so.6", MOSAIC_RUN, "env");
	expect_success(job, "libmosaic-preload.so:libm.so.6\n");
	cr_assert_eq(text_count(job.out, "\n"), text_count(job.out, "MOSAIC_") + 2, "%s", job.out);
}

Test(run, a_script_without_a_first_line_runs)
{
	char *script = scratch_path("script");
	text_write(script, "echo \"got $1\"\n");
	cr_assert_eq(chmod(script, 0755), 0);
	expect_success(RUN(MOSAIC_RUN, script, "it"), "got it");
	text_write(script, "#!/nowhere/python\n");
	expect_failure(RUN(MOSAIC_RUN, script), 127, "its interpreter");
}

Test(run, the_job_outlives_a_killed_host_whose_socket_goes)
{
	char *socket = scratch_path("socket");
	struct process job = START(MOSAIC_RUN, "--socket", socket, SUBJECT_PATH, "hold", "32");
	await_filled(&job);
	kill(job.pid, SIGKILL);
	EVENTUALLY(access(socket, F_OK) != 0);
	process_wait(&job);
	text_expect(job.out, "\n0 wrong values");
}

Test(run, every_way_to_start_a_program_works_and_is_watched)
{
	struct process job = RUN(MOSAIC_RUN, SUBJECT_PATH, "exec", "/bin/echo");
	expect_success(job, "11 ways");
	cr_assert_eq(text_count(job.out, "one two\n"), 11);
	cr_assert_eq(text_count(job.err, "outside the budget"), 0);

	job = RUN(MOSAIC_RUN, SUBJECT_PATH, "exec", STATIC_SUBJECT_PATH);
	expect_failure(job, 0, "11 programs ran outside the budget");
	text_expect(job.err, "static-subject: statically linked");
	expect_failure(RUN(MOSAIC_RUN, "env", "-i", "true"), 0, "true: started with a cleared");
}
