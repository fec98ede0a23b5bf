#include "launch/job.h"

#include "share/budget.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_EXTRA = 4 };

char **job_environment(char *const *environment, const struct share *share, enum job_stage stage,
		       const char *const *extra)
{
	char pool[sizeof JOB_POOL + SHARE_TOKEN_BYTES] = JOB_POOL "=";
	share_token(share, pool + sizeof JOB_POOL);
	const struct share_settings *settings = share_settings(share);
	struct share_budget budget = share_budget(share);
	char state[SHARE_PATH_BYTES + 128];
	snprintf(state, sizeof state, JOB_STATE "=%c:%" PRIu64 ":%" PRIu64 ":%u:%u:%.*s", stage,
		 budget.automatic ? 0 : budget.bytes, settings->swap_max_bytes, settings->engine,
		 settings->compress, SHARE_PATH_BYTES - 1, settings->swap_dir);

	const char *entries[2 + MAX_EXTRA + 1] = {pool, state};
	for (int i = 0; i < MAX_EXTRA && extra[i]; i++)
		entries[2 + i] = extra[i];
	return environment_with(environment, entries);
}

// Reads a number and its colon.
static bool read_field(const char **at, uint64_t most, uint64_t *value)
{
	char *end;
	*value = strtoull(*at, &end, 10);
	if (end == *at || *end != ':' || *value > most)
		return false;
	*at = end + 1;
	return true;
}

bool job_read_settings(const char *state, struct share_settings *settings)
{
	*settings = (struct share_settings){0};
	if (!state[0] || state[1] != ':')
		return false;
	const char *at = state + 2;
	uint64_t engine, compress;
	if (!read_field(&at, UINT64_MAX, &settings->budget_bytes) ||
	    !read_field(&at, UINT64_MAX, &settings->swap_max_bytes) ||
	    !read_field(&at, SHARE_ENGINE_FILE, &engine) ||
	    !read_field(&at, SHARE_COMPRESS_ZSTD, &compress))
		return false;
	settings->budget_automatic = !settings->budget_bytes;
	settings->engine = (enum share_engine)engine;
	settings->compress = (enum share_compress)compress;
	return snprintf(settings->swap_dir, SHARE_PATH_BYTES, "%s", at) < SHARE_PATH_BYTES;
}

bool job_owns_variable(const char *entry)
{
	return environment_names((const char *[]){JOB_POOL, JOB_STATE, JOB_REPORT, NULL}, entry);
}
