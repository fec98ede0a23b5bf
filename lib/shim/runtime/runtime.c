#include "shim/runtime/runtime.h"

#include "host/amount.h"
#include "host/limit.h"
#include "launch/folder.h"
#include "share/account.h"
#include "share/budget.h"
#include "shim/boot.h"
#include "shim/runtime_hooks.h"

#include <math.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

enum {
	// A ceiling is at most so many times the limit. Some programs size caches from the ceiling,
	// and a leak must still end before it has filled the disk.
	CEILING_IN_LIMITS = 4,
	// A longer write is the program's data and not a runtime's message.
	MAX_MESSAGE_BYTES = 8192,
};

// What each runtime prints when it has reached its ceiling.
static const struct {
	enum share_runtime kind;
	const char *text;
} errors[] = {
	{SHARE_RUNTIME_JAVA, "OutOfMemoryError: Java heap space"},
	{SHARE_RUNTIME_JAVA, "OutOfMemoryError: GC overhead limit exceeded"},
	{SHARE_RUNTIME_JAVA_DIRECT, "OutOfMemoryError: Direct buffer memory"},
	{SHARE_RUNTIME_JAVA_DIRECT, " bytes of direct buffer memory (allocated: "},
	{SHARE_RUNTIME_NODE_WORKER, "memory limit: JS heap out of memory"},
	{SHARE_RUNTIME_DOTNET, "Out of memory."},
	{SHARE_RUNTIME_DOTNET, "System.OutOfMemoryException"},
	{SHARE_RUNTIME_DUCKDB, "Out of Memory Error: "},
};

// This process's own ceilings. The cause of a runtime that it does not have is SHARE_CEILING_NONE.
static struct share_ceiling ceilings[SHARE_RUNTIMES];

atomic_bool runtime_reads_output;

static uint64_t limit_bytes(char *const *environment)
{
	struct limits limits;
	limits_find(&limits, "", environment);
	return limits_read(&limits, (struct limit_load){0}).bytes;
}

// Returns how much swap a heap may count on: half of the free disk, within --swap-max.
static uint64_t swap_bytes(const struct share_settings *settings)
{
	char folder[SHARE_PATH_BYTES];
	*(char *)mempcpy(folder, settings->swap_dir, sizeof folder - 1) = '\0';
	double free_bytes = folder_room(folder);
	uint64_t bytes = isnan(free_bytes) ? UINT64_MAX / 2 : (uint64_t)(free_bytes / 2);
	return settings->swap_max_bytes ? MIN(bytes, settings->swap_max_bytes) : bytes;
}

bool runtime_find_room(struct runtime_room *room)
{
	const struct share *share = boot_try_pool();
	if (!share)
		return false;
	struct sysinfo machine = {0};
	sysinfo(&machine);
	// Without the environment, Slurm's limit is left out.
	uint64_t visible = limit_bytes(NULL), limit = limit_bytes(environ);
	struct share_budget budget = share_budget(share);
	uint64_t in_ram = budget.automatic ? limit : budget.bytes;
	*room = (struct runtime_room){
		.visible_bytes = visible,
		.in_cgroup = visible < (uint64_t)machine.totalram * machine.mem_unit,
		.ram_bytes = in_ram,
		.ceiling_bytes = MIN(CEILING_IN_LIMITS * limit,
				     in_ram + swap_bytes(&share->header->settings)) &
				 -MIB,
		.keep = account_own(share)->keeps_runtime_limits,
	};
	return true;
}

bool runtime_address_space_is_limited(void)
{
	struct rlimit limit;
	return getrlimit(RLIMIT_AS, &limit) || limit.rlim_cur != RLIM_INFINITY;
}

void runtime_blame(struct share_ceiling *ceiling, enum share_ceiling_cause cause,
		   const char *setting, size_t length)
{
	ceiling->cause = cause;
	length = strnlen(setting, MIN(length, sizeof ceiling->setting - 1));
	*(char *)mempcpy(ceiling->setting, setting, length) = '\0';
}

// A failure at a ceiling says more than a later runtime that has only started.
static void publish(enum share_runtime kind)
{
	const struct share *share = boot_try_pool();
	struct share_ceiling *shared = share ? &account_own(share)->ceilings[kind] : NULL;
	if (shared && (ceilings[kind].exhausted || !shared->exhausted))
		*shared = ceilings[kind];
}

void runtime_record(enum share_runtime kind, const struct share_ceiling *ceiling)
{
	ceilings[kind] = *ceiling;
	runtime_reads_output = true;
	if (ceiling->bytes)
		publish(kind);
}

void runtime_report_exhausted(enum share_runtime kind)
{
	ceilings[kind].exhausted = true;
	publish(kind);
}

void runtime_note_output(int fd, const void *text, size_t bytes)
{
	if ((fd != STDOUT_FILENO && fd != STDERR_FILENO) || bytes > MAX_MESSAGE_BYTES)
		return;
	for (size_t i = 0; i < sizeof errors / sizeof *errors; i++) {
		if (ceilings[errors[i].kind].cause != SHARE_CEILING_NONE &&
		    memmem(text, bytes, errors[i].text, strlen(errors[i].text)))
			runtime_report_exhausted(errors[i].kind);
	}
}
