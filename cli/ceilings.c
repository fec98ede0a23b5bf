#include "ceilings.h"

#include <signal.h>
#include <sys/wait.h>

static const struct {
	const char *name;
	const char *remedy;
} runtimes[SHARE_RUNTIMES] = {
	[SHARE_RUNTIME_JAVA] = {"Java's heap", "give java a larger -Xmx"},
	[SHARE_RUNTIME_JAVA_DIRECT] = {"Java's direct buffer memory",
				       "give java a larger -XX:MaxDirectMemorySize"},
	[SHARE_RUNTIME_NODE] = {"Node's heap", "give node a larger --max-old-space-size"},
	[SHARE_RUNTIME_NODE_WORKER] = {"a Node worker's heap",
				       "give it a larger resourceLimits.maxOldGenerationSizeMb, or "
				       "node a larger --max-old-space-size"},
	[SHARE_RUNTIME_DOTNET] = {".NET's heap",
				  "set DOTNET_GCHeapHardLimit to more bytes, in hexadecimal"},
	[SHARE_RUNTIME_DUCKDB] = {"DuckDB", "SET memory_limit to more than the query needs"},
};

// Returns whether a job could have been ended so by a runtime's error. Node and .NET abort.
static bool is_own_failure(int status)
{
	return WIFEXITED(status) ? WEXITSTATUS(status) != 0 : WTERMSIG(status) == SIGABRT;
}

static void add_cause(struct text *out, const struct share_ceiling *ceiling)
{
	struct figure size = figure_bytes((double)ceiling->bytes);
	if (ceiling->cause == SHARE_CEILING_RAISED)
		text_add(out, "Mosaic had raised to %s", size.text);
	else if (ceiling->cause == SHARE_CEILING_KEPT)
		text_add(out, "--runtime-limits keep left at %s", size.text);
	else if (ceiling->cause == SHARE_CEILING_USER)
		text_add(out, "was set by ");
	else
		text_add(out, "Mosaic cannot raise%s", ceiling->setting[0] ? " with " : "");
	text_escape(out, ceiling->setting, TEXT_TERMINAL);
}

static void add_line(struct text *out, enum share_runtime kind, struct share_ceiling ceiling)
{
	// The job's processes may be writing it.
	ceiling.setting[sizeof ceiling.setting - 1] = '\0';
	text_add(out, "mosaic: %s %s its own ceiling, which ", runtimes[kind].name,
		 ceiling.exhausted ? "reached" : "may have reached");
	add_cause(out, &ceiling);
	text_add(out, "; %s\n",
		 ceiling.cause == SHARE_CEILING_USER ? "raise that setting"
						     : runtimes[kind].remedy);
}

void ceilings_list_reached(struct text *out, const struct share_account *account)
{
	for (int kind = 0; kind < SHARE_RUNTIMES; kind++) {
		if (account->ceilings[kind].exhausted)
			add_line(out, kind, account->ceilings[kind]);
	}
}

void ceilings_summarize(struct text *out, const struct share_account *account, int status)
{
	size_t length = out->length;
	if (status)
		ceilings_list_reached(out, account);
	if (out->length > length || !is_own_failure(status))
		return;
	// A program may catch the error and log it to a file. A collector that copies can fail with
	// little more than half of its heap touched.
	uint64_t needed_bytes = account->peak_footprint_pages * MOSAIC_PAGE_BYTES;
	for (int kind = 0; kind < SHARE_RUNTIMES; kind++) {
		uint64_t bytes = account->ceilings[kind].bytes;
		if (bytes && needed_bytes >= bytes / 2)
			add_line(out, kind, account->ceilings[kind]);
	}
}
