// The limits, as found in made-up copies of /proc and /sys.
#include "host/limit.h"
#include "support/support.h"

#include <string.h>
#include <sys/resource.h>

static char *root;

static void put(const char *path, const char *text)
{
	char *full = text_format("%s%s", root, path);
	struct process made =
		RUN("mkdir", "-p", text_format("%.*s", (int)(strrchr(full, '/') - full), full));
	process_expect(&made, 0);
	text_write(full, text);
}

static void put_mib(const char *path, uint64_t mib)
{
	put(path, text_format("%lu\n", mib * MIB));
}

static void make_machine(void)
{
	root = scratch_dir();
	put("/proc/meminfo",
	    "MemTotal:        8388608 kB\nMemFree: 1 kB\nMemAvailable:    6291456 kB\n");
}

TestSuite(limit, .init = make_machine);

// The pool holds 100 MiB, and its jobs 10 more.
static void expect(const char *const *environment, uint64_t limit_mib, uint64_t room_mib)
{
	struct limits limits;
	limits_find(&limits, root, (char *const *)environment);
	struct limit limit = limits_read(&limits, (struct limit_load){100 * MIB, 10 * MIB, 0});
	cr_expect_eq(limit.bytes, limit_mib * MIB, "%lu", limit.bytes / MIB);
	cr_expect_eq(limit.room_bytes, room_mib * MIB, "%lu", limit.room_bytes / MIB);
}

Test(limit, the_machine_has_room_for_what_is_available)
{
	expect(NULL, 8192, 6244);
}

Test(limit, slurm_counts_only_the_job)
{
	expect(ARGS("SLURM_MEM_PER_NODE=500"), 500, 490);
	expect(ARGS("SLURM_MEM_PER_CPU=200", "SLURM_CPUS_ON_NODE=3"), 600, 590);
	expect(ARGS("SLURM_MEM_PER_NODE=0"), 8192, 6244);
	expect(ARGS("SLURM_MEM_PER_NODE=4G"), 4096, 4086);
	expect(ARGS("SLURM_MEM_PER_CPU=102400k", "SLURM_CPUS_ON_NODE=2"), 200, 190);
}

static void expect_slurm(const char *const *environment, uint64_t rss_limit, uint64_t job_mib,
			 uint64_t step_mib)
{
	struct slurm_limits slurm = slurm_find_limits((char *const *)environment, rss_limit);
	cr_expect_eq(slurm.job_bytes, job_mib * MIB, "%lu", slurm.job_bytes / MIB);
	cr_expect_eq(slurm.step_bytes, step_mib * MIB, "%lu", slurm.step_bytes / MIB);
}

Test(limit, a_slurm_step_has_its_part_of_the_jobs_processors_or_gpus)
{
	expect_slurm(
		ARGS("SLURM_MEM_PER_CPU=100", "SLURM_CPUS_ON_NODE=1", "SLURM_JOB_CPUS_PER_NODE=4"),
		RLIM_INFINITY, 400, 100);
	expect_slurm(ARGS("SLURM_MEM_PER_CPU=10", "SLURM_CPUS_ON_NODE=40",
			  "SLURM_JOB_CPUS_PER_NODE=36,96,72(x2)"),
		     RLIM_INFINITY, 720, 400);
	expect_slurm(ARGS("SLURM_MEM_PER_GPU=200", "SLURM_GPUS_ON_NODE=2"), RLIM_INFINITY, 400, 0);
	expect_slurm(ARGS("SLURM_MEM_PER_GPU=200", "SLURM_GPUS_ON_NODE=1", "SLURM_JOB_GPUS=0,1,5"),
		     RLIM_INFINITY, 600, 200);
	expect_slurm(ARGS("SLURM_MEM_PER_GPU=200"), RLIM_INFINITY, 0, 0);
}

Test(limit, the_rss_limit_is_a_steps_memory_on_a_slurm_node_and_nothing_elsewhere)
{
	expect_slurm(ARGS("SLURMD_NODENAME=a"), 340 * MIB, 0, 340);
	expect_slurm(ARGS("SLURMD_NODENAME=a", "SLURM_MEM_PER_NODE=340"), 100 * MIB, 340, 100);
	expect_slurm(ARGS("SLURMD_NODENAME=a", "SLURM_MEM_PER_NODE=340"), 340 * MIB, 340, 0);
	expect_slurm(ARGS("SLURMD_NODENAME=a"), RLIM_INFINITY, 0, 0);
	expect_slurm(NULL, 340 * MIB, 0, 0);
}

Test(limit, slurm_steps_have_their_job_in_common_and_nothing_else)
{
	struct slurm_limits batch = slurm_find_limits((char *const *)ARGS("SLURM_JOB_ID=7"), 0),
			    step = slurm_find_limits(
				    (char *const *)ARGS("SLURM_JOB_ID=7", "SLURM_STEP_ID=0"), 0);
	cr_expect(batch.job_id && batch.job_id == step.job_id);
	cr_expect(batch.step_id != step.step_id && batch.step_id != batch.job_id);
}

Test(limit, slurm_counts_mapped_files_unless_a_cgroup_enforces_its_limit)
{
	put("/proc/self/cgroup", "0::/\n");
	put("/proc/self/mountinfo", "1 2 0:3 / /cg rw - cgroup2 cgroup2 rw\n");
	struct limits limits;
	limits_find(&limits, root, (char *const *)ARGS("SLURM_MEM_PER_NODE=500"));
	struct limit_load load = {.mapped_bytes = 60 * MIB};
	cr_expect_eq(limits_read(&limits, load).room_bytes, 440 * MIB);
	load.mapped_bytes = 9000 * MIB;
	cr_expect_eq(limits_read(&limits, load).room_bytes, 250 * MIB);
	put_mib("/cg/memory.max", 500);
	cr_expect_eq(limits_read(&limits, load).room_bytes, 500 * MIB);
}

Test(limit, a_slurm_value_that_is_no_size_is_no_limit)
{
	for (const char *const *value = ARGS("lots", "1e4", "4GiB", "5 ", "-5", "4294967297", "");
	     *value; value++)
		expect(ARGS(text_format("SLURM_MEM_PER_NODE=%s", *value)), 8192, 6244);
}

Test(limit, version_2_has_the_tightest_of_every_group_above)
{
	put("/proc/self/cgroup", "0::/pod/job\n");
	put("/proc/self/mountinfo",
	    text_format("1 0 0:1 / / rw - overlay overlay lowerdir=%020000d\n"
			"2 1 0:2 / /cg\\040two rw shared:1 - cgroup2 none rw\n",
			0));
	put("/cg two/pod/job/memory.max", "max\n");
	put_mib("/cg two/pod/job/memory.high", 300);
	put_mib("/cg two/pod/job/memory.current", 290);
	put("/cg two/pod/job/memory.stat",
	    text_format("inactive_file %lu\nactive_file %lu\n", 100 * MIB, 70 * MIB));
	expect(NULL, 300, 280);

	put_mib("/cg two/pod/memory.max", 1000);
	put_mib("/cg two/pod/memory.current", 950);
	expect(NULL, 300, 150);
}

Test(limit, version_1_in_a_container_sees_above_its_mount)
{
	put("/proc/self/cgroup", "5:cpu,memory:/docker/abc\n0::/\n");
	put("/proc/self/mountinfo", "1 0 0:1 / /unified rw - cgroup2 none rw\n"
				    "2 0 0:2 /docker/abc /pids rw - cgroup none rw,pids\n"
				    "3 0 0:3 /docker/abc /memory rw - cgroup none rw,cpu,memory\n");
	put("/memory/memory.limit_in_bytes", "9223372036854771712\n");
	put_mib("/memory/memory.usage_in_bytes", 200);
	expect(NULL, 8192, 6244);
	put("/memory/memory.stat",
	    text_format("hierarchical_memory_limit %lu\ntotal_inactive_file %lu\n", 256 * MIB,
			60 * MIB));
	expect(NULL, 256, 216);
}

Test(limit, version_1_sees_above_a_private_namespace)
{
	put("/proc/self/cgroup", "5:memory:/\n");
	put("/proc/self/mountinfo", "3 0 0:3 / /memory rw - cgroup none rw,memory\n");
	put("/memory/memory.limit_in_bytes", "9223372036854771712\n");
	put("/memory/memory.stat", text_format("hierarchical_memory_limit %lu\n", 256 * MIB));
	expect(NULL, 256, 246);
}

static bool may_be_hidden(const char *const *environment)
{
	struct limits limits;
	limits_find(&limits, root, NULL);
	return limits_may_be_hidden(&limits, (char *const *)environment);
}

Test(limit, a_container_is_known_by_its_cgroup_namespace_or_its_variables)
{
	put("/proc/self/cgroup", "0::/\n");
	put("/proc/self/mountinfo", "1 2 0:3 / /cg rw - cgroup2 cgroup2 rw\n");
	cr_expect(!may_be_hidden(NULL));
	cr_expect(may_be_hidden(ARGS("KUBERNETES_SERVICE_HOST=somewhere")));
	put("/cg/cgroup.type", "domain\n");
	cr_expect(may_be_hidden(NULL));
}

Test(limit, a_container_with_no_cgroups_is_known_by_its_files)
{
	cr_expect(!may_be_hidden(NULL));
	put("/.dockerenv", "");
	cr_expect(may_be_hidden(NULL));
}

Test(limit, kills_are_counted_in_the_nearest_group_that_has_the_controller)
{
	put("/proc/self/cgroup", "0::/pod/job\n");
	put("/proc/self/mountinfo", "1 2 0:3 / /cg rw - cgroup2 cgroup2 rw\n");
	put("/cg/pod/memory.events", "oom 9\noom_kill 2\noom_group_kill 0\n");
	put("/cg/pod/memory.stat", "anon 1\nshmem 4096\nshmem_thp 0\n");
	struct limits limits;
	limits_find(&limits, root, NULL);
	struct limit_events events = limits_read_events(&limits);
	cr_expect(events.kills == 2 && events.shared_bytes == 4096);
}

Test(limit, a_sandbox_that_shows_only_a_limit_is_believed)
{
	put("/proc/self/cgroup", "1:memory:/elsewhere\n");
	put("/proc/self/mountinfo", "3 0 0:3 / /memory rw - cgroup none rw,memory\n");
	put_mib("/memory/memory.limit_in_bytes", 512);
	expect(NULL, 512, 502);
}

Test(limit, a_quota_of_less_than_two_processors_in_any_group_above_is_a_ration)
{
	put("/proc/self/cgroup", "0::/pod/job\n");
	put("/proc/self/mountinfo", "1 2 0:3 / /cg rw - cgroup2 cgroup2 rw\n");
	put("/cg/pod/job/cpu.max", "max 100000\n");
	struct limits limits;
	limits_find(&limits, root, NULL);
	cr_expect(!limits_allow_under_two_cpus(&limits));
	put("/cg/pod/cpu.max", "200000 100000\n");
	cr_expect(!limits_allow_under_two_cpus(&limits));
	put("/cg/pod/cpu.max", "150000 100000\n");
	cr_expect(limits_allow_under_two_cpus(&limits));
}
