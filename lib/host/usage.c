// A process's own counters are cheap to read, but count a page once for each process that maps it.
// Its proportional set size (PSS) costs a walk of its page tables, so that is read only where it
// matters.
#include "host/usage.h"

#include "host/amount.h"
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
	KIB_PER_PAGE = MOSAIC_PAGE_BYTES / 1024,
	NOTABLE_PAGES = 2048,	       // a smaller error is not worth a walk
	QUICK_WALK_PAGES = 16384,      // a walk of fewer pages costs little
	FRAMES_PER_SEGMENT_PAGE = 128, // at least; every member maps the segment
};

// A process of this name shares the address space of its program, which is counted already.
static const char pager_name[] = "mosaic-pager";

// In pages.
struct resident {
	uint64_t anonymous;
	uint64_t shared;
	uint64_t file;
};

// What one measurement has read of one process.
struct reading {
	struct tree_process *process;
	const struct share_member *member; // NULL if it is none
	int tid;			   // of a living thread
	int inner_pid;			   // if it is in a PID namespace below ours
	uint64_t mapped_pages;
	struct resident resident;
	struct resident unmanaged;
};

struct readings {
	struct reading *at;
	size_t count;
	uint64_t large_shared_pages; // more shared memory than the pool's segment explains
	bool large_fork;	  // some large process that is not a member has forked without exec
	uint64_t nonmember_pages; // anonymous or shared, by those processes' own counters
};

#define FOR_EACH_READING(reading, readings)                                                        \
	for (struct reading *reading = (readings)->at;                                             \
	     (reading) < (readings)->at + (readings)->count; (reading)++)

static uint64_t pages_of(const char *text, const char *key)
{
	return procfs_number(text, key) / KIB_PER_PAGE;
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

static void read_status(struct reading *reading)
{
	char text[PROCFS_BYTES];
	reading->tid = reading->process->pid;
	procfs_read(text, "/proc/%d/status", reading->tid);
	// A main thread that has ended before the others shows no memory.
	if (!procfs_line(text, "VmRSS:") && procfs_number(text, "Threads:") > 1) {
		reading->tid = other_thread(reading->tid);
		procfs_read(text, "/proc/%d/status", reading->tid);
	}
	reading->resident =
		(struct resident){pages_of(text, "RssAnon:"), pages_of(text, "RssShmem:"),
				  pages_of(text, "RssFile:")};
	reading->mapped_pages = pages_of(text, "VmSize:");
	if (!procfs_line(text, "RssAnon:"))
		reading->resident.anonymous = pages_of(text, "VmRSS:");

	const char *pids = procfs_line(text, "NStgid:") ?: "";
	const char *last = memrchr(pids, '\t', strcspn(pids, "\n"));
	reading->inner_pid = last ? (int)strtol(last, NULL, 10) : 0;
}

// Replaces the anonymous and shared pages of `resident` by their PSS, which is 0 for a process that
// has just ended. Returns false, and changes nothing, if the kernel will not give it.
static bool read_pss(int tid, struct resident *resident)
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

static const struct share_member *find_member(const struct reading *reading,
					      const struct share *share, uint32_t own_namespace)
{
	uint32_t space = own_namespace;
	if (reading->inner_pid) {
		char path[32];
		struct stat status;
		snprintf(path, sizeof path, "/proc/%d/ns/pid", reading->tid);
		space = os_syscall(SYS_newfstatat, AT_FDCWD, path, &status, 0)
				? 0
				: (uint32_t)status.st_ino;
	}
	int pid = reading->inner_pid ?: reading->process->pid;
	for (const struct share_member *member = NULL; (member = share_next(share, member));) {
		if (member->pid == pid && member->job == share->job &&
		    (!space || !member->pid_namespace || member->pid_namespace == space))
			return member;
	}
	return NULL;
}

// A child may be about to join, or be borrowing its parent's memory until it executes. A member
// that has left is ending or executing. Each holds pages that are counted elsewhere.
static bool is_joining_or_leaving(const struct reading *reading)
{
	struct tree_process *process = reading->process;
	bool in_between = !reading->member &&
			  (process->was_member || (process->stat.forked && !process->seen));
	process->seen = true;
	process->was_member = reading->member;
	return in_between;
}

// A child of vfork or of clone(CLONE_VM) shows its parent's memory as its own. A fork leaves out
// most pages of files, so only such a child has as many as its parent. A thread of the parent may
// change the figures between the two reads, but seldom twice running.
static bool borrows_memory(const struct reading *reading)
{
	struct tree_process *process = reading->process;
	if (reading->member || !process->stat.forked)
		return false;
	struct reading parent = {.process = &(struct tree_process){.pid = process->stat.parent}};
	read_status(&parent);
	bool did = process->seemed_to_borrow;
	process->seemed_to_borrow = parent.mapped_pages == reading->mapped_pages &&
				    parent.resident.file == reading->resident.file;
	return did || process->seemed_to_borrow;
}

static void read_all(struct readings *readings, struct tree *tree, const struct share *share,
		     struct usage *usage)
{
	uint32_t own_namespace = share_pid_namespace();
	for (size_t i = 0; i < tree->all.count; i++) {
		struct reading reading = {.process = &tree->all.at[i]};
		if (reading.process->side != TREE_INSIDE || !tree_refresh(reading.process))
			continue;
		if (strcmp(reading.process->stat.name, pager_name) == 0) {
			reading.process->side = TREE_OUTSIDE;
			continue;
		}
		usage->processes++;
		usage->threads += reading.process->stat.threads;
		usage->user_ticks += reading.process->stat.user_ticks;
		read_status(&reading);
		reading.member = find_member(&reading, share, own_namespace);
		if (is_joining_or_leaving(&reading) || borrows_memory(&reading))
			continue;
		readings->at[readings->count++] = reading;
		if (!reading.member) {
			readings->nonmember_pages +=
				reading.resident.anonymous + reading.resident.shared;
			readings->large_fork |= reading.process->stat.forked &&
						reading.resident.anonymous >= NOTABLE_PAGES;
		}
	}
}

static bool is_worth_a_walk(const struct readings *readings, const struct reading *reading)
{
	const struct resident *resident = &reading->resident;
	// One process, too, may map a memfd several times.
	if (resident->shared >= readings->large_shared_pages)
		return true;
	bool quick = resident->anonymous + resident->shared + resident->file < QUICK_WALK_PAGES;
	return !reading->member && readings->count > 1 &&
	       readings->nonmember_pages >= NOTABLE_PAGES && (quick || readings->large_fork);
}

// On the file engine, what a member has touched since its last scan seems unmanaged too. So pages
// count only once two measurements in a row have seen them.
static uint64_t confirm_unmanaged(struct tree_process *process, uint64_t pages)
{
	uint64_t before = process->unmanaged_pages;
	process->unmanaged_pages = pages;
	return MIN(pages, before);
}

static uint64_t managed_anonymous(const struct share_member *member)
{
	const _Atomic uint64_t *gauges = member->gauges;
	return member->engine == SHARE_ENGINE_FILE
		       ? gauges[GAUGE_ANONYMOUS]
		       : gauges[GAUGE_FRAMED] + gauges[GAUGE_LEAVING] + gauges[GAUGE_OVERFLOW];
}

// Takes the lower of two estimates, each of which can only be too high. The member's own gauge may
// be old. Its resident set less its managed pages includes what it inherited by a fork.
static struct resident unmanaged_part(const struct reading *reading)
{
	const struct share_member *member = reading->member;
	struct resident resident = reading->resident;
	const _Atomic uint64_t *gauges = member->gauges;
	uint64_t sampled = minus_or_zero(gauges[GAUGE_UNMANAGED], resident.shared);
	uint64_t managed = managed_anonymous(member);
	if (member->engine == SHARE_ENGINE_FILE) {
		uint64_t unexplained = MIN(minus_or_zero(resident.anonymous, managed), sampled);
		resident.anonymous = confirm_unmanaged(reading->process, unexplained);
		resident.file = MIN(resident.file, sampled - resident.anonymous);
	} else {
		resident.anonymous = MIN(minus_or_zero(resident.anonymous, managed),
					 minus_or_zero(sampled, resident.file));
	}
	return resident;
}

static bool is_in_family(const struct reading *reading)
{
	return reading->member && reading->member->family;
}

// Members that have forked also share memory that is not managed, such as the pager's tables. Their
// PSS, less their managed pages, is the most that they can have of that. Returns whether it has
// read the PSS.
static bool divide_among_relatives(struct readings *readings)
{
	uint64_t claimed = 0, held = 0, managed = 0;
	size_t count = 0;
	FOR_EACH_READING(reading, readings) {
		count += is_in_family(reading);
		claimed += is_in_family(reading) ? reading->unmanaged.anonymous : 0;
	}
	if (count < 2 || claimed < NOTABLE_PAGES)
		return false;
	FOR_EACH_READING(reading, readings) {
		struct resident part = reading->resident;
		if (!is_in_family(reading))
			continue;
		managed += managed_anonymous(reading->member);
		read_pss(reading->tid, &part);
		held += part.anonymous;
	}
	uint64_t unmanaged = MIN(minus_or_zero(held, managed), claimed);
	FOR_EACH_READING(reading, readings) {
		if (is_in_family(reading))
			reading->unmanaged.anonymous =
				reading->unmanaged.anonymous * unmanaged / claimed;
	}
	return true;
}

static void note_holder(struct usage_holder *holder, const struct reading *reading, uint64_t pages)
{
	if (pages <= holder->pages)
		return;
	*holder = (struct usage_holder){reading->process->pid, reading->member, .pages = pages};
	memcpy(holder->name, reading->process->stat.name, SHARE_NAME_BYTES);
}

static void add_readings(struct usage *usage, struct readings *readings)
{
	FOR_EACH_READING(reading, readings)
		reading->unmanaged = reading->member ? unmanaged_part(reading) : reading->resident;
	usage->used_pss = divide_among_relatives(readings);

	// Processes of one job mostly map the same files, and the same pool.
	struct resident common = {0};
	FOR_EACH_READING(reading, readings) {
		struct resident own = reading->unmanaged;
		struct resident part = own;
		if (is_worth_a_walk(readings, reading) && read_pss(reading->tid, &part)) {
			usage->used_pss = true;
			part.anonymous = reading->member ? own.anonymous : part.anonymous;
		} else if (own.shared < readings->large_shared_pages) {
			common.shared = MAX(common.shared, own.shared);
			part.shared = 0;
		}
		common.file = MAX(common.file, own.file);

		usage->pinned_pages += part.anonymous;
		usage->shared_pages += part.shared;
		note_holder(&usage->most_anonymous, reading, part.anonymous);
		note_holder(&usage->most_shared, reading, own.shared);
	}
	usage->shared_pages += common.shared;
	// Nothing cheap says which pages of the files are mapped, so as many as possible are taken
	// to be.
	usage->pinned_pages += MAX(usage->shared_pages, usage->file_pages);
	usage->outside_pages = usage->pinned_pages + common.file;
}

struct usage usage_measure(struct tree *tree, struct ram_files *files, const struct share *share)
{
	struct usage usage = {0};
	size_t bytes = (tree->all.count + 1) * sizeof(struct reading);
	struct readings readings = {
		.at = os_map(bytes),
		.large_shared_pages = NOTABLE_PAGES + share_frames(share) / FRAMES_PER_SEGMENT_PAGE,
	};
	if (readings.at) {
		read_all(&readings, tree, share, &usage);
		usage.file_pages = ram_files_measure(files, tree);
		add_readings(&usage, &readings);
		os_unmap(readings.at, bytes);
	}
	// Where /proc shows nothing, there is still what the members say.
	if (!usage.processes && !usage.file_pages)
		usage.outside_pages = account_amounts(share, share->job).gauges[GAUGE_UNMANAGED];
	return usage;
}
