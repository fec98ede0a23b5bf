#include "engine/common/start.h"

#include "share/account.h"

int start_companion(const struct share *share, struct companion_plan plan)
{
	const struct share_account *account = account_own(share);
	plan.may_be_process = !account->has_subreaper;
	plan.cpus = &account->cpus;
	return companion_start(plan);
}
