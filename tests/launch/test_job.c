#include "launch/job.h"
#include "support/support.h"

Test(job, the_environment_changes_only_where_asked)
{
	char *old[] = {"A=1", "AB=2", "odd", "A=3", NULL};
	char **new = environment_with(old, ARGS("A=4", "C="));
	const char *const *expected = ARGS("AB=2", "odd", "A=4", "C=");
	for (int i = 0; i < 4; i++)
		cr_assert_str_eq(new[i], expected[i]);
	cr_assert_null(new[4]);
	cr_assert_null(environment_get(NULL, "A"));
	cr_assert_null(environment_get(old, "odd"));
}

Test(job, a_descendant_can_find_the_pool_or_make_its_like)
{
	struct share_settings made = {.budget_bytes = 16 * MIB,
				      .swap_max_bytes = 5 * MIB,
				      .swap_dir = "/a:b c",
				      .engine = SHARE_ENGINE_FILE,
				      .compress = SHARE_COMPRESS_LZ4};
	struct share share, found;
	cr_assert_eq(share_create(&share, &made), 0);
	char **environment = job_environment(NULL, &share, JOB_FIRST, (const char *[]){NULL});
	cr_assert_eq(share_attach(&found, environment_get(environment, JOB_POOL)), 0);

	struct share_settings read;
	cr_assert(job_read_settings(environment_get(environment, JOB_STATE), &read));
	cr_assert_eq(read.budget_bytes, made.budget_bytes);
	cr_assert_eq(read.swap_max_bytes, made.swap_max_bytes);
	cr_assert_str_eq(read.swap_dir, made.swap_dir);
	cr_assert(read.engine == made.engine && read.compress == made.compress);
	cr_assert(!job_read_settings("", &read) && !job_read_settings("r:1", &read));
}
