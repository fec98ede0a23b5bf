#include "host/limit.h"

#include "host/amount.h"
#include "host/procfs.h"
#include "os/environment.h"
#include "os/sys.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>
#include <unistd.h>

// Fields of a line of mountinfo, from 0.
enum { MOUNT_GROUP = 3, MOUNT_POINT, MOUNT_FIELDS };

enum {
	SLURM_LIMITS = 2, // the job's and the step's
	// A site can make Slurm's cgroup larger than the job asked for (AllowedRAMSpace). One up to
	// this many times as large is taken to be Slurm's.
	SLURM_CGROUP_FACTOR = 2,
};

// A cgroup's id is its inode, which is the same in every mount and namespace. This bit sets it
// apart from Slurm's ids.
static const uint64_t cgroup_id_bit = UINT64_C(1) << 63;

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

void limits_find(struct limits *limits, const char *root, char *const *environment)
{
	struct group_search own;
	find_group(root, &own);
	struct rlimit rss = {RLIM_INFINITY, RLIM_INFINITY};
	getrlimit(RLIMIT_RSS, &rss);
	*limits = (struct limits){.root = root,
				  .legacy = own.legacy,
				  .slurm = slurm_find_limits(environment, rss.rlim_max)};
	char path[PATH_MAX];
	snprintf(path, sizeof path, "%s/proc/self/mountinfo", root);
	procfs_search(path, '\n', take_mount, &(struct mount_search){limits, own.group});
}

// Adds `entry`, of which anything but the pool uses `others_bytes`. If cgroups are nested too
// deeply to list them all, the outer ones still lower the room.
static void apply(struct limit *limit, struct limit_entry entry, uint64_t others_bytes)
{
	entry.room_bytes = minus_or_zero(entry.bytes, others_bytes);
	limit->room_bytes = MIN(limit->room_bytes, entry.room_bytes);
	if (entry.bytes < limit->bytes) {
		limit->bytes = entry.bytes;
		limit->source = entry.source;
	}
	if (entry.source >= SHARE_LIMIT_SLURM_JOB || limit->count < SHARE_LIMITS - SLURM_LIMITS)
		limit->each[limit->count++] = entry;
}

static bool has_file(const char *folder, const char *file)
{
	char path[3 * PATH_MAX];
	snprintf(path, sizeof path, "%s/%s", folder, file);
	return access(path, F_OK) == 0;
}

// Returns whether `folder` is the root of its whole hierarchy. In a cgroup namespace another cgroup
// is called "/" too, so only their files tell them apart.
static bool is_true_root(const char *folder, bool legacy)
{
	return legacy ? has_file(folder, "release_agent") : !has_file(folder, "cgroup.type");
}

// UINT64_MAX for "max", and where there is no such file.
static uint64_t read_amount(const char *folder, const char *file)
{
	char text[PROCFS_BYTES], *end;
	procfs_read(text, "%s/%s", folder, file);
	uint64_t amount = strtoull(text, &end, 10);
	return end == text ? UINT64_MAX : amount;
}

static struct limit_entry group_limit(const char *folder, bool legacy, bool outermost)
{
	if (!legacy) {
		uint64_t max = read_amount(folder, "memory.max"),
			 high = read_amount(folder, "memory.high");
		return (struct limit_entry){high < max ? SHARE_LIMIT_CGROUP_HIGH
						       : SHARE_LIMIT_CGROUP_MAX,
					    .bytes = MIN(max, high)};
	}
	// Version 1 also tells of limits above what is mounted. The true root has none, and its
	// memory.stat is slow to read.
	char text[PROCFS_BYTES];
	bool sees_above = outermost && !is_true_root(folder, legacy) &&
			  procfs_read(text, "%s/memory.stat", folder) &&
			  procfs_line(text, "hierarchical_memory_limit");
	return (struct limit_entry){
		SHARE_LIMIT_CGROUP_V1,
		.bytes = sees_above ? procfs_number(text, "hierarchical_memory_limit")
				    : read_amount(folder, "memory.limit_in_bytes")};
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
		struct limit_entry entry = group_limit(folder, limits->legacy, outermost);
		if (entry.bytes < machine) {
			struct stat status;
			entry.id = stat(folder, &status) ? 0 : status.st_ino | cgroup_id_bit;
			apply(limit, entry, group_others(folder, limits->legacy, load));
		}
		if (outermost)
			return;
	}
}

static void apply_machine(struct limit *limit, const char *root, struct limit_load load)
{
	char text[PROCFS_BYTES];
	if (procfs_read(text, "%s/proc/meminfo", root) && procfs_line(text, "MemAvailable:")) {
		uint64_t total = procfs_number(text, "MemTotal:") << 10;
		apply(limit, (struct limit_entry){.bytes = total},
		      minus_or_zero(total, (procfs_number(text, "MemAvailable:") << 10) +
						   load.pool_bytes));
		return;
	}
	struct sysinfo machine = {0};
	os_syscall(SYS_sysinfo, &machine);
	apply(limit, (struct limit_entry){.bytes = (uint64_t)machine.totalram * machine.mem_unit},
	      load.outside_bytes);
}

uint64_t limit_slurm_outside(const struct limit *limit, struct limit_load load)
{
	return load.outside_bytes + MIN(load.mapped_bytes, limit->most_mapped_bytes);
}

static void apply_slurm(struct limit *limit, const struct slurm_limits *slurm,
			struct limit_load load)
{
	uint64_t highest = MAX(slurm->job_bytes, slurm->step_bytes);
	if (!highest)
		return;
	// With no cgroup, Slurm adds up resident sets, mapped files and all. But not every site
	// enforces the sum, so a job that maps a huge file is left half of its limit.
	if (!limit->source || limit->bytes / SLURM_CGROUP_FACTOR > highest)
		limit->most_mapped_bytes = (slurm->step_bytes ?: slurm->job_bytes) / 2;
	const struct limit_entry entries[SLURM_LIMITS] = {
		{SHARE_LIMIT_SLURM_JOB, slurm->job_id, .bytes = slurm->job_bytes},
		{SHARE_LIMIT_SLURM_STEP, slurm->step_id, .bytes = slurm->step_bytes},
	};
	for (int i = 0; i < SLURM_LIMITS; i++) {
		if (entries[i].bytes)
			apply(limit, entries[i], limit_slurm_outside(limit, load));
	}
}

struct limit limits_read(const struct limits *limits, struct limit_load load)
{
	struct limit limit = {.bytes = UINT64_MAX, .room_bytes = UINT64_MAX};
	apply_machine(&limit, limits->root, load);
	if (limits->mount_point[0])
		apply_groups(&limit, limits, load);
	apply_slurm(&limit, &limits->slurm, load);
	return limit;
}

bool limits_may_be_hidden(const struct limits *limits, char *const *environment)
{
	// Docker and Podman leave these files; the variables are of LXC and systemd-nspawn,
	// Kubernetes and ECS.
	if (has_file(limits->root, ".dockerenv") || has_file(limits->root, "run/.containerenv") ||
	    environment_get(environment, "container") ||
	    environment_get(environment, "KUBERNETES_SERVICE_HOST") ||
	    environment_get(environment, "ECS_CONTAINER_METADATA_URI_V4"))
		return true;
	char folder[2 * PATH_MAX];
	snprintf(folder, sizeof folder, "%s%s", limits->root, limits->mount_point);
	return limits->mount_point[0] && !is_true_root(folder, limits->legacy);
}

struct limit_events limits_read_events(const struct limits *limits)
{
	struct limit_events events = {0};
	if (!limits->mount_point[0])
		return events;
	char folder[2 * PATH_MAX], text[PROCFS_BYTES];
	int top = find_folder(limits, folder);
	// In version 2, a cgroup whose parent has not enabled the controller has no such files.
	const char *file = limits->legacy ? "memory.oom_control" : "memory.events";
	while (!procfs_read(text, "%s/%s", folder, file) && folder[top])
		*strrchr(folder, '/') = '\0';
	events.kills = procfs_number(text, "oom_kill");
	procfs_read(text, "%s/memory.stat", folder);
	events.shared_bytes = procfs_number(text, limits->legacy ? "total_shmem" : "shmem");
	return events;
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
