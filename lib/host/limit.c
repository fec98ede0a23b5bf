#include "host/limit.h"

#include "host/amount.h"
#include "host/procfs.h"
#include "os/environment.h"
#include "os/sys.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>

// Fields of a line of mountinfo, from 0.
enum { MOUNT_GROUP = 3, MOUNT_POINT, MOUNT_FIELDS };

// Returns whether the first `length` bytes of a comma-separated list have `word`.
static bool list_has(const char *list, size_t length, const char *word)
{
	for (const char *end = list + length; list < end; list += strcspn(list, ",") + 1) {
		if (strncmp(list, word, strlen(word)) == 0 && strchr(",:", list[strlen(word)]))
			return true;
	}
	return false;
}

// mountinfo writes a space as \040.
static void unescape(char to[LIMIT_PATH_BYTES], const char *from)
{
	size_t length = 0;
	for (; *from && length < LIMIT_PATH_BYTES - 1; length++) {
		bool octal = from[0] == '\\' && strspn(from + 1, "01234567") >= 3;
		to[length] =
			(char)(octal ? (from[1] - '0') * 64 + (from[2] - '0') * 8 + from[3] - '0'
				     : *from);
		from += octal ? 4 : 1;
	}
	to[length] = '\0';
}

struct group_search {
	bool legacy;
	char group[PATH_MAX];
};

// The memory controller is in the unified hierarchy only if no other has it.
static bool take_group(char *line, void *context)
{
	struct group_search *search = context;
	char *controllers = strchr(line, ':'),
	     *group = controllers ? strchr(++controllers, ':') : NULL;
	search->legacy = group && list_has(controllers, (size_t)(group - controllers), "memory");
	if (group && (search->legacy || group == controllers))
		snprintf(search->group, sizeof search->group, "%s", group + 1);
	return search->legacy;
}

static void find_group(const char *root, struct group_search *search)
{
	char path[PATH_MAX];
	snprintf(path, sizeof path, "%s/proc/self/cgroup", root);
	*search = (struct group_search){0};
	procfs_search(path, '\n', take_group, search);
}

// Returns the part of the path `group` that is below `upper`, or NULL if `group` is not under it.
static const char *path_below(const char *group, const char *upper)
{
	size_t length = strcmp(upper, "/") ? strlen(upper) : 0;
	return strncmp(group, upper, length) == 0 && strchr("/", group[length]) ? group + length
										: NULL;
}

struct mount_search {
	struct limits *limits;
	const char *group;
};

// Keeps the first mount of the hierarchy, unless a later one shows our group and that does not.
static bool take_mount(char *line, void *context)
{
	struct mount_search *search = context;
	struct limits *limits = search->limits;
	const char *type = strstr(line, limits->legacy ? " - cgroup " : " - cgroup2 "),
		   *options = strrchr(line, ' ');
	if (!type || (limits->legacy && !list_has(options + 1, strlen(options + 1), "memory")))
		return false;
	char *fields[MOUNT_FIELDS], group[LIMIT_PATH_BYTES];
	for (int i = 0; i < MOUNT_FIELDS; i++)
		fields[i] = strsep(&line, " ") ?: "";
	unescape(group, fields[MOUNT_GROUP]);
	bool shows_ours = path_below(search->group, group);
	if (shows_ours || !limits->mount_point[0]) {
		unescape(limits->mount_point, fields[MOUNT_POINT]);
		memcpy(limits->mounted_group, group, sizeof group);
	}
	return shows_ours;
}

// Slurm's numbers must be below 2^30, so that no unit makes one overflow.
static bool is_too_large(uint64_t number)
{
	return number >> 30;
}

// Returns the whole number in the variable `name`, or 0 if it has anything else.
static uint64_t slurm_count(char *const *environment, const char *name)
{
	char *rest;
	uint64_t number = strtoull(environment_get(environment, name) ?: "", &rest, 10);
	return *rest || is_too_large(number) ? 0 : number;
}

// Returns the size in the variable `name`, in KiB, or 0 if it has none. Slurm gives a number of
// MiB, and a wrapper may pass on the K, M, G or T that --mem was given. This is not size_parse()'s
// grammar, which has fractions and percentages, and takes a bare number for bytes.
static uint64_t slurm_kib(char *const *environment, const char *name)
{
	static const char units[] = "KMGT";
	char *rest;
	uint64_t number = strtoull(environment_get(environment, name) ?: "", &rest, 10);
	const char *unit = strchr(units, *rest ? *rest & ~('a' - 'A') : 'M');
	if (!unit || !*unit || (*rest && rest[1]) || is_too_large(number))
		return 0;
	return number << 10 * (unit - units);
}

// Returns 0 for no limit, which is also how Slurm says "all of the node".
static uint64_t slurm_bytes(char *const *environment)
{
	uint64_t cpus = slurm_count(environment, "SLURM_CPUS_ON_NODE");
	if (!cpus)
		cpus = slurm_count(environment, "SLURM_CPUS_PER_TASK") ?: 1;
	uint64_t kib = slurm_kib(environment, "SLURM_MEM_PER_NODE");
	if (!kib && __builtin_mul_overflow(slurm_kib(environment, "SLURM_MEM_PER_CPU"), cpus, &kib))
		return 0;
	return kib >> 50 ? 0 : kib << 10;
}

void limits_find(struct limits *limits, const char *root, char *const *environment)
{
	struct group_search own;
	find_group(root, &own);
	*limits = (struct limits){
		.root = root, .legacy = own.legacy, .slurm_bytes = slurm_bytes(environment)};
	char path[PATH_MAX];
	snprintf(path, sizeof path, "%s/proc/self/mountinfo", root);
	procfs_search(path, '\n', take_mount, &(struct mount_search){limits, own.group});
}

// Lowers `limit` for a limit of `bytes`, of which anything but the pool uses `others_bytes`.
static void apply(struct limit *limit, uint64_t bytes, uint64_t others_bytes)
{
	uint64_t room = minus_or_zero(bytes, others_bytes);
	limit->bytes = bytes < limit->bytes ? bytes : limit->bytes;
	limit->room_bytes = room < limit->room_bytes ? room : limit->room_bytes;
}

// UINT64_MAX for "max", and where there is no such file.
static uint64_t read_amount(const char *folder, const char *file)
{
	char text[PROCFS_BYTES], *end;
	procfs_read(text, "%s/%s", folder, file);
	uint64_t amount = strtoull(text, &end, 10);
	return end == text ? UINT64_MAX : amount;
}

static uint64_t group_limit(const char *folder, bool legacy, bool outermost)
{
	if (!legacy) {
		uint64_t max = read_amount(folder, "memory.max"),
			 high = read_amount(folder, "memory.high");
		return max < high ? max : high;
	}
	// Version 1 also tells of limits above what is mounted.
	char text[PROCFS_BYTES];
	if (outermost && procfs_read(text, "%s/memory.stat", folder) &&
	    procfs_line(text, "hierarchical_memory_limit"))
		return procfs_number(text, "hierarchical_memory_limit");
	return read_amount(folder, "memory.limit_in_bytes");
}

// Returns the unreclaimable memory in a cgroup that is not the pool's. Page cache does not count:
// the kernel writes and drops it before it kills.
static uint64_t group_others(const char *folder, bool legacy, struct limit_load load)
{
	uint64_t used = read_amount(folder, legacy ? "memory.usage_in_bytes" : "memory.current");
	if (used == UINT64_MAX)
		return load.outside_bytes;
	char text[PROCFS_BYTES];
	procfs_read(text, "%s/memory.stat", folder);
	uint64_t cache = legacy ? procfs_number(text, "total_active_file") +
					  procfs_number(text, "total_inactive_file")
				: procfs_number(text, "active_file") +
					  procfs_number(text, "inactive_file") +
					  procfs_number(text, "slab_reclaimable");
	return minus_or_zero(used, cache + load.pool_bytes);
}

// Writes the folder of this process's group, which may have changed since the last time. Returns
// the length of the part that is the outermost group's.
static int find_folder(const struct limits *limits, char folder[2 * PATH_MAX])
{
	struct group_search own;
	find_group(limits->root, &own);
	const char *rest = path_below(own.group, limits->mounted_group);
	int top = snprintf(folder, PATH_MAX, "%s%s", limits->root, limits->mount_point);
	if (rest && strcmp(rest, "/") != 0 && strncmp(rest, "/..", 3) != 0)
		snprintf(folder + top, PATH_MAX, "%s", rest);
	return top;
}

static void apply_groups(struct limit *limit, const struct limits *limits, struct limit_load load)
{
	char folder[2 * PATH_MAX];
	int top = find_folder(limits, folder);
	for (uint64_t machine = limit->bytes;; *strrchr(folder, '/') = '\0') {
		bool outermost = !folder[top];
		uint64_t bytes = group_limit(folder, limits->legacy,
					     outermost && strcmp(limits->mounted_group, "/") != 0);
		if (bytes < machine)
			apply(limit, bytes, group_others(folder, limits->legacy, load));
		if (outermost)
			return;
	}
}

static void apply_machine(struct limit *limit, const char *root, struct limit_load load)
{
	char text[PROCFS_BYTES];
	if (procfs_read(text, "%s/proc/meminfo", root) && procfs_line(text, "MemAvailable:")) {
		uint64_t total = procfs_number(text, "MemTotal:") << 10;
		apply(limit, total,
		      minus_or_zero(total, (procfs_number(text, "MemAvailable:") << 10) +
						   load.pool_bytes));
		return;
	}
	struct sysinfo machine = {0};
	os_syscall(SYS_sysinfo, &machine);
	apply(limit, (uint64_t)machine.totalram * machine.mem_unit, load.outside_bytes);
}

struct limit limits_read(const struct limits *limits, struct limit_load load)
{
	struct limit limit = {UINT64_MAX, UINT64_MAX};
	apply_machine(&limit, limits->root, load);
	if (limits->mount_point[0])
		apply_groups(&limit, limits, load);
	if (limits->slurm_bytes)
		apply(&limit, limits->slurm_bytes, load.outside_bytes);
	return limit;
}

bool limits_allow_under_two_cpus(const struct limits *limits)
{
	if (!limits->mount_point[0] || limits->legacy)
		return false;
	char folder[2 * PATH_MAX];
	for (int top = find_folder(limits, folder);; *strrchr(folder, '/') = '\0') {
		// The file has a quota, or "max", and then a period.
		char text[PROCFS_BYTES], *rest;
		procfs_read(text, "%s/cpu.max", folder);
		uint64_t quota = strtoull(text, &rest, 10);
		if (quota && quota / 2 < strtoull(rest, NULL, 10))
			return true;
		if (!folder[top])
			return false;
	}
}
