// The lines of a failed job's summary that name a runtime's own ceiling, and the setting for it.
#ifndef CLI_CEILINGS_H
#define CLI_CEILINGS_H

#include "share/share.h"
#include "stats/text.h"

// Appends a line for each runtime of `account` that has failed at its ceiling.
void ceilings_list_reached(struct text *out, const struct share_account *account);

// Appends those lines for a job that has ended, or else one for each runtime that came near enough
// that it may have failed there. Appends nothing if `status`, as from wait(), is success.
void ceilings_summarize(struct text *out, const struct share_account *account, int status);

#endif
