// A process's own counters are cheap to read, but count a page once for each process that maps it.
// Proportional figures cost a walk of its page tables, so they are read only where that matters.
#include "host/usage.h"

#include "host/procfs.h"
#include "os/dir.h"
#include "os/sys.h"
#include "share/account.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
	KIB_A_PAGE = MOSAIC_PAGE_BYTES / 1024,
	NOTABLE_PAGES = 2048,	  // an error of less is not worth a walk
	QUICK_WALK_PAGES = 16384, // and a walk of less costs little
	FRAMES_A_POOL_PAGE = 128, // at least; members all map the pool itself
};

// It shares the address space of its program, which is counted already.
static const char pager_name[] = "mosaic-pager";

struct resident {
	uint64_t anonymous, shared, file; // pages
};

struct look {
	struct tree_process *process;
	const struct share_member *member;
	int tid;       // of a living thread
	int inner_pid; // if it is in a PID namespace below ours
	uint64_t mapped_pages;
	struct resident resident;
	struct resident unmanaged;
};

struct looks {
	struct look *at;
	size_t count;
	uint64_t large_shared_pages; // more than the pool explains
	bool large_fork;	     // of a process that is not a member
	uint64_t stranger_pages;     // pinned in those, by their own counters
};

#define FOR_EACH_LOOK(look, looks)                                                                 \
	for (struct look *look = (looks)->at; (look) < (looks)->at + (looks)->count; (look)++)

static uint64_t pages_of(const char *text, const char *key)
{
	return procfs_number(text, key) / KIB_A_PAGE;
}

static uint64_t least(uint64_t one, uint64_t other)
{
	return one < other ? one : other;
}

static uint64_t most(uint64_t one, uint64_t other)
{
	return one > other ? one : other;
}

static uint64_t less(uint64_t amount, uint64_t part)
{
	return amount - least(amount, part);
}

// Returns a thread of process `pid` other than its main one, or 0.
static int other_thread(int pid)
{
	char path[32];
	snprintf(path, sizeof path, "/proc/%d/task", pid);
	int folder =
		(int)os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct dirent64 buffer;
	struct dir_reader dir = {folder, &buffer, .capacity = sizeof buffer};
	int tid = pid;
	for (const struct dirent64 *entry; tid == pid && (entry = dir_next(&dir));)
		tid = (int)strtol(entry->d_name, NULL, 10);
	os_close(folder);
	return tid == pid ? 0 : tid;
}

static void read_status(struct look *look)
{
	char text[PROCFS_BYTES];
	look->tid = look->process->pid;
	procfs_read(text, "/proc/%d/status", look->tid);
	// A main thread that has ended before the others shows no memory.
	if (!procfs_line(text, "VmRSS:") && procfs_number(text, "Threads:") > 1) {
		look->tid = other_thread(look->tid);
		procfs_read(text, "/proc/%d/status", look->tid);
	}
	look->resident = (struct resident){pages_of(text, "RssAnon:"), pages_of(text, "RssShmem:"),
					   pages_of(text, "RssFile:")};
	look->mapped_pages = pages_of(text, "VmSize:");
	if (!procfs_line(text, "RssAnon:"))
		look->resident.anonymous = pages_of(text, "VmRSS:");

	const char *pids = procfs_line(text, "NStgid:") ?: "";
	const char *last = memrchr(pids, '\t', strcspn(pids, "\n"));
	look->inner_pid = last ? (int)strtol(last, NULL, 10) : 0;
}

// A process that has just ended holds nothing.
static bool read_proportions(int tid, struct resident *resident)
{
	char text[PROCFS_BYTES];
	if (!procfs_read(text, "/proc/%d/smaps_rollup", tid))
		procfs_read(text, "/proc/%d/status", tid);
	if (!procfs_line(text, "Pss_Anon:") &&
	    (procfs_line(text, "Rss:") || procfs_line(text, "VmRSS:")))
		return false;
	resident->anonymous = pages_of(text, "Pss_Anon:");
	resident->shared = pages_of(text, "Pss_Shmem:");
	return true;
}

static const struct share_member *find_member(const struct look *look, const struct share *share,
					      uint32_t own_namespace)
{
	uint32_t space = own_namespace;
	if (look->inner_pid) {
		char path[32];
		struct stat status;
		snprintf(path, sizeof path, "/proc/%d/ns/pid", look->tid);
		space = os_syscall(SYS_stat, path, &status) ? 0 : (uint32_t)status.st_ino;
	}
	int pid = look->inner_pid ?: look->process->pid;
	for (const struct share_member *member = NULL; (member = share_next(share, member));) {
		if (member->pid == pid && member->job == share->job &&
		    (!space || !member->pid_namespace || member->pid_namespace == space))
			return member;
	}
	return NULL;
}

// A child may be about to join, or be borrowing its parent's memory until it executes. A member
// that has left is ending or executing. Each holds pages that are counted elsewhere.
static bool is_in_passing(const struct look *look)
{
	struct tree_process *process = look->process;
	bool passing =
		!look->member && (process->was_member || (process->stat.forked && !process->seen));
	process->seen = true;
	process->was_member = look->member;
	return passing;
}

// A child of vfork or of clone(CLONE_VM) shows its parent's memory as its own. A fork leaves out
// most pages of files, so only such a child has as many as its parent. A thread of the parent may
// change the figures between the two reads, but seldom twice running.
static bool borrows_memory(const struct look *look)
{
	struct tree_process *process = look->process;
	if (look->member || !process->stat.forked)
		return false;
	struct look parent = {.process = &(struct tree_process){.pid = process->stat.parent}};
	read_status(&parent);
	bool did = process->seemed_to_borrow;
	process->seemed_to_borrow = parent.mapped_pages == look->mapped_pages &&
				    parent.resident.file == look->resident.file;
	return did || process->seemed_to_borrow;
}

static void look_at_all(struct looks *looks, struct tree *tree, const struct share *share,
			struct usage *usage)
{
	uint32_t own_namespace = share_pid_namespace();
	for (size_t i = 0; i < tree->all.count; i++) {
		struct look look = {.process = &tree->all.at[i]};
		if (look.process->side != TREE_INSIDE || !tree_refresh(look.process))
			continue;
		if (strcmp(look.process->stat.name, pager_name) == 0) {
			look.process->side = TREE_OUTSIDE;
			continue;
		}
		usage->processes++;
		usage->threads += look.process->stat.threads;
		usage->user_ticks += look.process->stat.user_ticks;
		read_status(&look);
		look.member = find_member(&look, share, own_namespace);
		if (is_in_passing(&look) || borrows_memory(&look))
			continue;
		looks->at[looks->count++] = look;
		if (!look.member) {
			looks->stranger_pages += look.resident.anonymous + look.resident.shared;
			looks->large_fork |= look.process->stat.forked &&
					     look.resident.anonymous >= NOTABLE_PAGES;
		}
	}
}

static bool is_worth_a_walk(const struct looks *looks, const struct look *look)
{
	const struct resident *resident = &look->resident;
	// One process, too, may map a memfd several times.
	if (resident->shared >= looks->large_shared_pages)
		return true;
	bool quick = resident->anonymous + resident->shared + resident->file < QUICK_WALK_PAGES;
	return !look->member && looks->count > 1 && looks->stranger_pages >= NOTABLE_PAGES &&
	       (quick || looks->large_fork);
}

// What a member on the file engine has touched since its last scan seems unmanaged too, but not
// twice running.
static uint64_t confirm_unmanaged(struct tree_process *process, uint64_t pages)
{
	uint64_t before = process->unmanaged_pages;
	process->unmanaged_pages = pages;
	return least(pages, before);
}

static uint64_t managed_anonymous(const struct share_member *member)
{
	const _Atomic uint64_t *gauges = member->gauges;
	return member->engine == SHARE_ENGINE_FILE
		       ? gauges[GAUGE_ANONYMOUS]
		       : gauges[GAUGE_FRAMED] + gauges[GAUGE_LEAVING] + gauges[GAUGE_OVERFLOW];
}

// A member's own sample may be old, and ours knows nothing of what it inherited by a fork. Each can
// only be too high by that.
static struct resident unmanaged_part(const struct look *look)
{
	const struct share_member *member = look->member;
	struct resident resident = look->resident;
	const _Atomic uint64_t *gauges = member->gauges;
	uint64_t sampled = less(gauges[GAUGE_UNMANAGED], resident.shared);
	uint64_t managed = managed_anonymous(member);
	if (member->engine == SHARE_ENGINE_FILE) {
		uint64_t strays = least(less(resident.anonymous, managed), sampled);
		resident.anonymous = confirm_unmanaged(look->process, strays);
		resident.file = least(resident.file, sampled - resident.anonymous);
	} else {
		resident.anonymous =
			least(less(resident.anonymous, managed), less(sampled, resident.file));
	}
	return resident;
}

static bool is_in_family(const struct look *look)
{
	return look->member && look->member->family;
}

// Members that have forked also share what is not managed, such as the pager's tables. What they
// hold in proportion, beyond their managed pages, is the most that they can have of that. Returns
// whether it has read the proportions.
static bool share_out_among_relatives(struct looks *looks)
{
	uint64_t claimed = 0, held = 0, managed = 0;
	size_t count = 0;
	FOR_EACH_LOOK(look, looks) {
		count += is_in_family(look);
		claimed += is_in_family(look) ? look->unmanaged.anonymous : 0;
	}
	if (count < 2 || claimed < NOTABLE_PAGES)
		return false;
	FOR_EACH_LOOK(look, looks) {
		struct resident part = look->resident;
		if (!is_in_family(look))
			continue;
		managed += managed_anonymous(look->member);
		read_proportions(look->tid, &part);
		held += part.anonymous;
	}
	uint64_t unmanaged = least(less(held, managed), claimed);
	FOR_EACH_LOOK(look, looks) {
		if (is_in_family(look))
			look->unmanaged.anonymous = look->unmanaged.anonymous * unmanaged / claimed;
	}
	return true;
}

static void add_looks(struct usage *usage, struct looks *looks)
{
	FOR_EACH_LOOK(look, looks)
		look->unmanaged = look->member ? unmanaged_part(look) : look->resident;
	usage->shared_out = share_out_among_relatives(looks);

	// Processes of one job mostly map the same files, and the same pool.
	struct resident common = {0};
	FOR_EACH_LOOK(look, looks) {
		struct resident own = look->unmanaged;
		struct resident part = own;
		if (is_worth_a_walk(looks, look) && read_proportions(look->tid, &part)) {
			usage->shared_out = true;
			part.anonymous = look->member ? own.anonymous : part.anonymous;
		} else if (own.shared < looks->large_shared_pages) {
			common.shared = most(common.shared, own.shared);
			part.shared = 0;
		}
		common.file = most(common.file, own.file);

		uint64_t pinned = part.anonymous + part.shared;
		usage->pinned_pages += pinned;
		if (pinned > usage->most.pinned_pages) {
			usage->most = (struct usage_holder){look->process->pid, look->member,
							    .pinned_pages = pinned};
			memcpy(usage->most.name, look->process->stat.name, SHARE_NAME_BYTES);
		}
	}
	usage->pinned_pages += common.shared;
	usage->outside_pages = usage->pinned_pages + common.file;
}

struct usage usage_measure(struct tree *tree, const struct share *share)
{
	struct usage usage = {0};
	size_t bytes = (tree->all.count + 1) * sizeof(struct look);
	struct looks looks = {
		.at = os_map(bytes),
		.large_shared_pages = NOTABLE_PAGES + share_frames(share) / FRAMES_A_POOL_PAGE,
	};
	if (looks.at) {
		look_at_all(&looks, tree, share, &usage);
		add_looks(&usage, &looks);
		os_unmap(looks.at, bytes);
	}
	// Where /proc shows nothing, there is still what the members say.
	if (!usage.processes)
		usage.outside_pages = account_amounts(share, share->job).gauges[GAUGE_UNMANAGED];
	return usage;
}
