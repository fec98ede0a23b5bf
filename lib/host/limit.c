#include "host/limit.h"

#include "host/procfs.h"
#include "os/sys.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>

enum { MOUNT_GROUP = 3, MOUNT_POINT, MOUNT_FIELDS };

static bool lists(const char *list, size_t length, const char *word)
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
	search->legacy = group && lists(controllers, (size_t)(group - controllers), "memory");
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

// The rest of a group's path below another's, or NULL.
static const char *below(const char *group, const char *upper)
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
	if (!type || (limits->legacy && !lists(options + 1, strlen(options + 1), "memory")))
		return false;
	char *fields[MOUNT_FIELDS], group[LIMIT_PATH_BYTES];
	for (int i = 0; i < MOUNT_FIELDS; i++)
		fields[i] = strsep(&line, " ") ?: "";
	unescape(group, fields[MOUNT_GROUP]);
	bool shows_ours = below(search->group, group);
	if (shows_ours || !limits->mount_point[0]) {
		unescape(limits->mount_point, fields[MOUNT_POINT]);
		memcpy(limits->mounted_group, group, sizeof group);
	}
	return shows_ours;
}

// A number, and perhaps one of these units. Each is 1024 times the one before, and the second goes
// without saying. The result is in the first, and 0 for anything else.
static uint64_t variable(char *const *environment, const char *name, const char *units)
{
	size_t length = strlen(name);
	for (; environment && *environment; environment++) {
		if (strncmp(*environment, name, length) != 0 || (*environment)[length] != '=')
			continue;
		char *rest;
		uint64_t number = strtoull(*environment + length + 1, &rest, 10);
		const char *unit = *rest ? strchr(units, *rest & ~0x20) : units + (*units != '\0');
		if (!unit || number >> 30 || (*rest && (rest[1] || !*unit)))
			return 0;
		return number << 10 * (unit - units);
	}
	return 0;
}

// Slurm gives mebibytes, and 0 for all of the node. A wrapper may pass on what --mem was given.
static uint64_t slurm_bytes(char *const *environment)
{
	uint64_t cpus = variable(environment, "SLURM_CPUS_ON_NODE", "") ?: variable(environment, "SLURM_CPUS_PER_TASK", "") ?: 1;
	uint64_t kib = variable(environment, "SLURM_MEM_PER_NODE", "KMGT");
	if (!kib &&
	    __builtin_mul_overflow(variable(environment, "SLURM_MEM_PER_CPU", "KMGT"), cpus, &kib))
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

static uint64_t less(uint64_t amount, uint64_t part)
{
	return amount > part ? amount - part : 0;
}

static void apply(struct limit *limit, uint64_t bytes, uint64_t others_bytes)
{
	uint64_t room = less(bytes, others_bytes);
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

// Page cache is not in use: the kernel writes and drops it before it kills.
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
	return less(used, cache + load.pool_bytes);
}

// Writes the folder of this process's group, which may have changed since the last time. Returns
// the length of the part that is the outermost group's.
static int find_folder(const struct limits *limits, char folder[2 * PATH_MAX])
{
	struct group_search own;
	find_group(limits->root, &own);
	const char *rest = below(own.group, limits->mounted_group);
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
		      less(total, (procfs_number(text, "MemAvailable:") << 10) + load.pool_bytes));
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
