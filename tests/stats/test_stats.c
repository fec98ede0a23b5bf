// Snapshots and their renderings, from a pool whose figures the tests write by hand.
#include "share/account.h"
#include "share/budget.h"
#include "stats/render.h"
#include "support/support.h"

#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

static struct share share;
static struct stats stats;
static struct text out;

// Makes a pool with a living member, whose slot has had an earlier member, and a dead one.
static void make_pool(void)
{
	cr_assert_eq(share_create(&share, &(struct share_settings){.budget_bytes = 16 * MIB}), 0);
	share.header->member_slots_used = 2;
	struct share_member *living = &share.members[0], *dead = &share.members[1];
	living->liveness = 100;
	living->pid = 100;
	memcpy(living->name, "sixteen\"\n\x1b\xff.....", SHARE_NAME_BYTES);
	living->wakeup_name = 'x';
	living->gauges[GAUGE_FRAMED] = 10;
	living->gauges[GAUGE_OVERFLOW] = 2;
	living->gauges[GAUGE_SWAPPED] = 30;
	living->counters[COUNT_FAULTS] = 70;
	living->counters_at_join[COUNT_FAULTS] = 20;
	living->latency[share_latency_bin(20000)] = 98;
	living->latency[share_latency_bin(5000000)] = 2;
	dead->liveness = FUTEX_OWNER_DIED;
	dead->pid = 101;
	dead->gauges[GAUGE_SWAPPED] = 1000;
	dead->counters[COUNT_FAULTS] = 5;
}

TestSuite(stats, .init = make_pool);

static json_t *take_json(int ended)
{
	cr_assert_eq(stats_take(&stats, &share, ended), 0);
	render_json(&out, &stats);
	cr_assert_eq(text_count(out.bytes, "\n"), 1);
	return report_parse(out.bytes);
}

Test(stats, totals_include_the_dead_and_amounts_do_not)
{
	json_t *pool = take_json(0), *process = report_process(pool, 100);
	cr_expect_eq(report_count(pool, "version"), 1);
	cr_expect_eq(report_count(pool, "budget_bytes"), 16 * MIB);
	cr_expect_eq(report_count(pool, "resident_bytes"), 12 * 4096);
	cr_expect_eq(report_count(pool, "peak_resident_bytes"), 12 * 4096);
	cr_expect_eq(report_count(pool, "swapped_bytes"), 30 * 4096);
	cr_expect_eq(report_count(pool, "faults_total"), 75);
	cr_expect_eq(report_count(process, "faults_total"), 50);
	cr_expect_str_eq(json_string_value(json_object_get(process, "name")),
			 "sixteen\"\n\x1b\uFFFD.....");
	cr_expect_null(report_process(pool, 101));
	cr_expect(json_is_null(json_object_get(pool, "first_conflict_utilization")));
	cr_expect(json_is_null(json_object_get(pool, "tlb_estimate_mosaic_misses_total")));
}

Test(stats, a_report_has_the_command_as_it_ended)
{
	cr_assert_eq(report_count(report_process(take_json(101), 101), "swapped_bytes"),
		     1000 * 4096);
}

Test(stats, latency_is_right_to_within_its_bin)
{
	json_t *pool = take_json(0);
	cr_expect_float_eq(report_real(pool, "fault_latency_median_seconds"), 20e-6, 5e-6);
	cr_expect_float_eq(report_real(pool, "fault_latency_p99_seconds"), 5e-3, 1.25e-3);
}

Test(stats, the_summary_has_the_estimate_and_each_unmanaged_program_once)
{
	share.header->settings.tlb = true;
	share.members[0].counters[COUNT_TLB_CONVENTIONAL_MISSES] = 200;
	share.members[0].counters[COUNT_TLB_MOSAIC_MISSES] = 50;
	for (int i = 0; i < 20; i++)
		share_note(&share.header->unmanaged, "a\x1b: static");
	cr_assert_eq(stats_take(&stats, &share, 0), 0);
	render_summary(&out, &stats, "/swap", false);
	text_expect(out.bytes, "TLB estimate: 200 conventional misses, 50 mosaic, reduction 75.0%");
	text_expect(out.bytes, "20 programs ran outside the budget");
	cr_assert_eq(text_count(out.bytes, "unmanaged: a?: static\n"), 1);
}

static void page_a_job(void)
{
	struct share_member *member = &share.members[0];
	member->counters[COUNT_PAGES_READ] = member->counters[COUNT_PAGES_WRITTEN] = 25600;
	member->counters[COUNT_DISK_READ_BYTES] = 110 * MIB;
	member->counters[COUNT_DISK_WRITTEN_BYTES] = 300 * MIB;
	member->counters[COUNT_EVICTIONS] = member->counters[COUNT_PAGES_FETCHED] = 51200;
	member->counters[COUNT_STALL_NS] = 1500;
	share.header->account.peak_footprint_pages = 256 * MIB / 4096;
	share_set_engine(&share, member, SHARE_ENGINE_UFFD);
	account_record_need(&share, 20 * MIB / 4096, 900);
	account_record_need(&share, 200 * MIB / 4096, 100);
}

Test(stats, advice_runs_from_the_budget_to_the_footprint)
{
	page_a_job();
	json_t *pool = take_json(0), *advice = json_object_get(pool, "budget_advice"), *row;
	cr_assert_eq(json_array_size(advice), ADVICE_ROWS);
	size_t i;
	json_array_foreach(advice, i, row)
	{
		uint64_t mib = report_count(row, "budget_bytes") / MIB;
		double fetched = report_real(row, "pages_fetched");
		double exact = mib < 20 ? 51200 : mib < 200 ? 5120 : 0;
		// Up to twice a need, a sixteenth of its pages may be left.
		double blur = (mib < 40 ? 51200 : 5120) / 16.0;
		cr_expect(fetched >= exact && fetched <= exact + blur, "%.0f", fetched);
		// The tier caught half, and catches more in a larger budget.
		double read = report_real(row, "pages_read");
		cr_expect(i ? read >= fetched / 3 && read <= fetched / 2 : read == 25600);
		cr_expect(i != 0 || mib == 16);
		cr_expect(i != ADVICE_ROWS - 1 || mib == 288);
	}
	cr_expect_float_eq(report_real(pool, "stall_seconds_total"), 1.5e-6, 1e-9);
	cr_expect_str_eq(json_string_value(json_object_get(pool, "engine")), "userfaultfd");
}

Test(stats, a_job_that_only_the_tier_served_gets_advice)
{
	page_a_job();
	share.members[0].counters[COUNT_PAGES_READ] = 0;
	cr_assert_eq(stats_take(&stats, &share, 0), 0);
	cr_assert_eq(advice_for(&stats.advice, 0.5)->budget_bytes, 24 * MIB);
}

Test(stats, the_summary_is_in_a_users_words_unless_verbose)
{
	page_a_job();
	cr_assert_eq(stats_take(&stats, &share, 0), 0);
	render_summary(&out, &stats, "/swap", false);
	text_expect(out.bytes, "needed 256M; held 48.0K in a budget of 16.0M");
	text_expect(out.bytes, "on the userfaultfd engine, and waited 2us for pages");
	text_expect(out.bytes, "wrote 300M to /swap and read 110M back");
	text_expect(
		out.bytes,
		"24.0M would have spared it about 85% of the paging, and one of 288M nearly all");
	cr_assert_eq(text_count(out.bytes, "fault") - text_count(out.bytes, "userfaultfd"), 0);
	render_summary(&out, &stats, "/swap", true);
	text_expect(out.bytes, "75 faults");
}

static void put_under_limit(uint64_t mib)
{
	share.header->budget = budget_word((struct share_budget){16 * MIB, .automatic = true});
	struct share_account *account = &share.header->account;
	account->limit_bytes = mib * MIB;
	account->limit_source = SHARE_LIMIT_CGROUP_MAX;
	account->limit_overhead_bytes = 12 * MIB;
}

static const char *summary_for(struct ending ending)
{
	stats_finish(&stats);
	text_finish(&out);
	cr_assert_eq(stats_take(&stats, &share, 0), 0);
	render_summary(&out, &stats, "/swap", false);
	render_ending(&out, &stats, ending);
	return out.bytes;
}

Test(stats, the_limit_is_null_where_there_is_none)
{
	json_t *pool = take_json(0);
	cr_expect(json_is_null(json_object_get(pool, "limit_bytes")));
	cr_expect(json_is_null(json_object_get(pool, "limit_source")));
}

Test(stats, an_automatic_budget_is_advised_in_terms_of_the_limit)
{
	page_a_job();
	put_under_limit(32);
	const char *summary = summary_for((struct ending){0});
	text_expect(summary, "a memory limit of 40.0M would have spared it about 85% of the "
			     "paging, and one of 333M nearly all");
	cr_expect_eq(text_count(summary, "passed") + text_count(summary, "killed"), 0);
	share_resize(&share, (struct share_budget){16 * MIB, .automatic = false});
	text_expect(summary_for((struct ending){0}), "a budget of 24.0M would have spared");
}

Test(stats, a_budget_that_fell_is_not_said_to_have_held_more_than_itself)
{
	put_under_limit(300);
	share.header->account.peak_resident_pages = 100 * MIB / 4096;
	text_expect(summary_for((struct ending){0}),
		    "held 100M in an automatic budget that ended at 16.0M");
}

Test(stats, a_job_whose_budget_rose_after_it_was_paged_still_gets_advice)
{
	page_a_job();
	put_under_limit(300);
	memset(share.header->account.needs, 0, sizeof share.header->account.needs);
	share.header->budget = budget_word((struct share_budget){280 * MIB, .automatic = true});
	share.header->account.short_budget_bytes = 100 * MIB;
	text_expect(summary_for((struct ending){0}), "a memory limit of 333M would have spared");
}

Test(stats, a_kill_is_blamed_on_memory_only_if_the_cgroup_counted_one)
{
	put_under_limit(300);
	text_expect(summary_for((struct ending){.status = SIGKILL}),
		    "the job was killed by SIGKILL\n");
	const char *killed = "the job was killed by the kernel for lack of memory, under a limit "
			     "of 300M (memory.max); raise the limit";
	text_expect(summary_for((struct ending){SIGKILL, .kills = 1}), killed);
	text_expect(summary_for((struct ending){W_EXITCODE(137, 0), .kills = 1}), killed);
	text_expect(summary_for((struct ending){W_EXITCODE(2, 0), .kills = 3}),
		    "the kernel killed 3 processes in the job's cgroup for lack of memory");
	text_expect(summary_for((struct ending){SIGKILL, 1, 290 * MIB}),
		    "290M of that is in shared memory or in a folder in RAM");
	cr_expect_eq(text_count(summary_for((struct ending){.status = SIGTERM}), "killed"), 0);
	share_resize(&share, (struct share_budget){16 * MIB, .automatic = false});
	text_expect(summary_for((struct ending){SIGKILL, .kills = 1}), "give a smaller --memory");
}

Test(stats, no_wait_is_longer_than_the_threads_have_had)
{
	page_a_job();
	share.header->account.began_ns -= UINT64_C(27000000000);
	share.members[0].counters[COUNT_STALL_NS] = UINT64_C(3100000000000);
	for (unsigned threads = 1; threads <= 1000; threads *= 10) {
		share.header->account.peak_threads = threads;
		stats_finish(&stats);
		cr_assert_eq(stats_take(&stats, &share, 0), 0);
		double most = threads * stats.values[METRIC_ELAPSED];
		cr_expect_eq(stats.values[METRIC_STALL], most < 3100 ? most : 3100);
	}
}

Test(stats, processes_of_one_number_in_two_namespaces_get_series_of_their_own)
{
	struct share_member *ours = &share.members[0], *theirs = &share.members[1];
	ours->pid_namespace = share.header->pid_namespace;
	theirs->pid_namespace = ours->pid_namespace + 1;
	theirs->liveness = 100;
	theirs->pid = 100;
	strcpy(ours->name, "sh");
	strcpy(theirs->name, "sh");
	cr_assert_eq(stats_take(&stats, &share, 0), 0);
	render_prometheus(&out, &stats, 1, false);
	text_expect(out.bytes, "mosaic_process_faults_total{pid=\"100\",name=\"sh\"} 50\n");
	text_expect(out.bytes,
		    "mosaic_process_faults_total{pid=\"100\",name=\"sh\",place=\"1\"} 5\n");
}

Test(stats, a_scribbled_pool_still_renders)
{
	memset(share.members, 0x21, SHARE_MEMBERS * sizeof *share.members);
	memset(&share.header->warnings, 0xff, sizeof share.header->warnings);
	memset(&share.header->account, 0xff, sizeof share.header->account);
	share.header->member_slots_used = UINT32_MAX;
	cr_assert_eq(stats_take(&stats, &share, 0), 0);
	cr_assert_eq(stats.process_count, SHARE_MEMBERS);
	render_json(&out, &stats);
	json_t *pool = json_loads(out.bytes, JSON_DECODE_INT_AS_REAL, NULL);
	cr_assert_not_null(pool);
	json_decref(pool);
}
