#include "host/tree.h"

#include "host/procfs.h"
#include "os/dir.h"
#include "os/sys.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
	STAT_PARENT = 4,
	STAT_FLAGS = 9,
	STAT_USER_TIME = 14,
	STAT_CHILDREN_USER_TIME = 16,
	STAT_THREADS = 20,
	STAT_START_TIME = 22,
	STAT_SIZE = 23,
	STAT_START_STACK = 28,
	PF_FORKNOEXEC = 0x40,
	// Some containers have a /proc/loadavg that is made up, so every so many updates list
	// anyway.
	RELIST_PERIOD = 10,
};

static bool read_stat(int pid, struct tree_stat *stat)
{
	char text[PROCFS_BYTES];
	procfs_read(text, "/proc/%d/stat", pid);
	char *name = strchr(text, '('), *at = strrchr(text, ')');
	if (!name || !at || strlen(at) < sizeof ") S")
		return false;
	*stat = (struct tree_stat){0};
	snprintf(stat->name, sizeof stat->name, "%.*s", (int)(at - name - 1), name + 1);

	uint64_t fields[STAT_START_STACK + 1];
	at += sizeof ") S" - 1;
	for (int field = STAT_PARENT; field <= STAT_START_STACK; field++)
		fields[field] = strtoull(at, &at, 10);
	stat->parent = (int)fields[STAT_PARENT];
	stat->threads = (unsigned)fields[STAT_THREADS];
	stat->forked = fields[STAT_FLAGS] & PF_FORKNOEXEC;
	stat->user_ticks = fields[STAT_USER_TIME] + fields[STAT_CHILDREN_USER_TIME];
	stat->start_ticks = fields[STAT_START_TIME];
	stat->mapped_bytes = fields[STAT_SIZE];
	stat->stack_start = fields[STAT_START_STACK];
	return true;
}

bool tree_refresh(struct tree_process *process)
{
	uint64_t start_ticks = process->stat.start_ticks;
	if (read_stat(process->pid, &process->stat) && process->stat.start_ticks == start_ticks)
		return true;
	*process = (struct tree_process){.pid = process->pid, .side = TREE_OUTSIDE};
	return false;
}

struct tree_process *tree_find(const struct tree *tree, int pid)
{
	size_t low = 0, high = tree->all.count;
	while (low < high) {
		size_t middle = (low + high) / 2;
		if (tree->all.at[middle].pid < pid)
			low = middle + 1;
		else
			high = middle;
	}
	return low < tree->all.count && tree->all.at[low].pid == pid ? &tree->all.at[low] : NULL;
}

static void list_process(struct tree *tree, int pid, uint64_t inode)
{
	struct tree_list *list = &tree->spare;
	if (os_grow(&list->at, &list->capacity_bytes, (list->count + 1) * sizeof *list->at))
		return;
	struct tree_process *known = tree_find(tree, pid), *process = &list->at[list->count];
	*process = (struct tree_process){.pid = pid};
	// The kernel may also forget an inode, and make another for the same process.
	if (known && (known->inode == inode || tree_refresh(known)))
		*process = *known;
	else if (!read_stat(pid, &process->stat))
		return;
	process->inode = inode;
	list->count++;
}

// The kernel lists processes in order of PID, which tree_find() needs.
static void list_processes(struct tree *tree)
{
	int folder =
		(int)os_syscall(SYS_openat, AT_FDCWD, "/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (folder < 0)
		return;
	struct dirent64 buffer[2 * DIR_BUFFER_ENTRIES];
	struct dir_reader dir = {folder, buffer, .capacity = sizeof buffer};
	tree->spare.count = 0;
	for (const struct dirent64 *entry; (entry = dir_next(&dir));) {
		int pid = (int)strtol(entry->d_name, NULL, 10);
		if (pid > 0)
			list_process(tree, pid, entry->d_ino);
	}
	os_close(folder);
	struct tree_list listed = tree->spare;
	tree->spare = tree->all;
	tree->all = listed;
}

// Marks the job's first process, and its ancestors, one of which adopts the job's orphans.
static void mark_root(struct tree *tree)
{
	struct tree_process *process = tree_find(tree, tree->root);
	tree->root = 0;
	if (process) {
		process->side = TREE_INSIDE;
		tree->start_ticks = process->stat.start_ticks;
	}
	while (process && (process = tree_find(tree, process->stat.parent)) &&
	       process->side == TREE_UNDECIDED)
		process->side = TREE_ABOVE;
}

static bool is_token(char *variable, void *token)
{
	static const char name[] = SHARE_TOKEN_VARIABLE "=";
	return strncmp(variable, name, sizeof name - 1) == 0 &&
	       strcmp(variable + sizeof name - 1, token) == 0;
}

static enum tree_side side_of(struct tree *tree, const struct tree_process *process)
{
	if (process->stat.start_ticks < tree->start_ticks)
		return TREE_OUTSIDE;
	const struct tree_process *parent = tree_find(tree, process->stat.parent);
	if (parent && parent->side != TREE_ABOVE && parent->pid != 1)
		return parent->side;
	if (parent && parent->side == TREE_INSIDE)
		return TREE_INSIDE;
	char path[32];
	snprintf(path, sizeof path, "/proc/%d/environ", process->pid);
	return procfs_search(path, '\0', is_token, tree->token) ? TREE_INSIDE : TREE_OUTSIDE;
}

// Once PIDs have wrapped round, a child may come before its parent.
static void decide_sides(struct tree *tree)
{
	for (bool decided = true; decided;) {
		decided = false;
		for (size_t i = 0; i < tree->all.count; i++) {
			struct tree_process *process = &tree->all.at[i];
			if (process->side == TREE_UNDECIDED)
				decided |=
					(process->side = side_of(tree, process)) != TREE_UNDECIDED;
		}
	}
}

// A /proc of another PID namespace would give our numbers to strangers.
static bool proc_is_ours(void)
{
	char text[PROCFS_BYTES];
	return procfs_read(text, "/proc/self/stat") &&
	       strtol(text, NULL, 10) == os_syscall(SYS_getpid);
}

void tree_update(struct tree *tree)
{
	char text[PROCFS_BYTES];
	procfs_read(text, "/proc/loadavg");
	uint64_t newest_pid = strtoull(strrchr(text, ' ') ?: "", NULL, 10);
	// A process that is being made has its number a moment before it is listed.
	bool unchanged =
		newest_pid && newest_pid == tree->newest_pid && tree->listings++ % RELIST_PERIOD;
	if (unchanged || (!tree->all.count && !proc_is_ours()))
		return;
	if (newest_pid != tree->newest_pid)
		tree->listings = 0;
	tree->newest_pid = newest_pid;
	list_processes(tree);
	if (tree->root)
		mark_root(tree);
	decide_sides(tree);
}

void tree_init(struct tree *tree, int root, const char *token)
{
	// In case the root has ended before it is first listed.
	uint64_t up_seconds = os_clock_ns(CLOCK_BOOTTIME) / 1000000000;
	*tree = (struct tree){.root = root, .start_ticks = up_seconds * TREE_TICKS_PER_SECOND};
	snprintf(tree->token, sizeof tree->token, "%s", token);
}

void tree_finish(struct tree *tree)
{
	os_unmap(tree->all.at, tree->all.capacity_bytes);
	os_unmap(tree->spare.at, tree->spare.capacity_bytes);
	*tree = (struct tree){0};
}
