#include "launch/audit.h"

#include "launch/job.h"

#include <string.h>

#define VARIABLE "GLIBC_TUNABLES"
#define TLS_TUNABLE "glibc.rtld.optional_static_tls=8192"

bool audit_reserve_static_tls(char entry[AUDIT_ENTRY_BYTES], char *const *environment, bool audited)
{
	if (!audited && !*(environment_get(environment, "LD_AUDIT") ?: ""))
		return false;
	const char *old = environment_get(environment, VARIABLE) ?: "";
	if (strstr(old, TLS_TUNABLE) ||
	    sizeof(VARIABLE "=" TLS_TUNABLE ":") + strlen(old) > AUDIT_ENTRY_BYTES)
		return false;
	// The last setting of a tunable counts, so the user's own stays in force.
	stpcpy(stpcpy(stpcpy(entry, VARIABLE "=" TLS_TUNABLE), *old ? ":" : ""), old);
	return true;
}
