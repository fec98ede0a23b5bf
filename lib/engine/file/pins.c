#include "engine/file/pins.h"

#include "os/dir.h"
#include "os/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

static void read_text(int folder, const char *name, char *text, size_t capacity)
{
	int fd = (int)os_syscall(SYS_openat, folder, name, O_RDONLY | O_CLOEXEC);
	long bytes = os_syscall(SYS_read, fd, text, capacity - 1);
	os_close(fd);
	text[bytes > 0 ? bytes : 0] = '\0';
}

static bool is_for_direct_io(int folder, const char *name)
{
	char text[128];
	read_text(folder, name, text, sizeof text);
	unsigned flags = 0;
	for (const char *digit = strstr(text, "flags:\t"); digit && *digit && *digit != '\n';
	     digit++)
		flags = *digit >= '0' && *digit <= '7' ? 8 * flags + (unsigned)(*digit - '0') : 0;
	return flags & O_DIRECT;
}

static bool is_ring(int folder, const char *name)
{
	static const char ring[] = "anon_inode:[io_uring]";
	char target[sizeof ring] = "";
	os_syscall(SYS_readlinkat, folder, name, target, sizeof target - 1);
	return strcmp(target, ring) == 0;
}

// Returns whether any entry of the folder `path`, under the program's /proc/PID, passes `test`.
static bool has_descriptor(const struct file_memory *memory, const char *path,
			   bool (*test)(int folder, const char *name))
{
	int folder = proc_open_numbered(memory->proc, memory->listed_pid, path);
	bool found = folder < 0; // A process that has changed its user cannot be asked.
	struct dirent64 buffer[DIR_BUFFER_ENTRIES];
	struct dir_reader dir = {folder, buffer, .capacity = sizeof buffer};
	for (const struct dirent64 *entry; !found && (entry = dir_next(&dir));)
		found = test(folder, entry->d_name);
	os_close(folder);
	return found;
}

// With CAP_IPC_LOCK, what an io_uring pins may be missing from VmPin.
static bool may_pin_uncounted(void)
{
	struct __user_cap_header_struct self = {_LINUX_CAPABILITY_VERSION_3, 0};
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
	os_syscall(SYS_capget, &self, sets);
	return sets[0].permitted & CAP_TO_MASK(CAP_IPC_LOCK);
}

static bool has_lasting_pins(int proc)
{
	char text[4096];
	read_text(proc, "thread-self/status", text, sizeof text);
	const char *line = strstr(text, "VmPin:");
	return line && line[strcspn(line, "0123456789")] != '0';
}

// A fork has copied pinned pages since Linux 5.9, and direct I/O has pinned its pages since 6.5.
static bool fork_can_tell(const struct file_memory *memory)
{
	return !os_kernel_before(5, 10) && !pagemap_is_unavailable(&memory->pagemap);
}

// Lets a fork inherit every managed mapping, even one that the program keeps from its own children;
// or, if `open` is false, undoes that.
static void open_to_fork(const struct vmas *vmas, bool open)
{
	for (size_t i = 0; i < vmas->count; i++) {
		const struct mapping *mapping = &vmas->all[i];
		struct span span = vma_span(mapping);
		if (mapping->not_forked)
			advise_span(span, open ? MADV_DOFORK : MADV_DONTFORK);
		if (mapping->wipes_on_fork)
			advise_span(span, open ? MADV_KEEPONFORK : MADV_WIPEONFORK);
	}
}

static long fork_idle_child(void)
{
	long parent = os_syscall(SYS_getpid), child = os_syscall(SYS_clone, CLONE_FILES, 0);
	if (child)
		return child;
	os_syscall(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL);
	for (;;)
		os_syscall(os_syscall(SYS_getppid) == parent ? SYS_ppoll : SYS_exit, 0);
}

// Adds to `pinned` the anonymous pages of `span` that no other process maps.
static int list_exclusive(struct ranges *pinned, const struct pagemap *pagemap, struct span span)
{
	int error = 0;
	FOR_EACH_PMD(pmd, span) {
		uint8_t exclusive[PAGEMAP_PAGES];
		if (!error)
			error = pagemap_read_exclusive(pagemap->fd, pmd.first, span_pages(pmd),
						       exclusive);
		if (error)
			break;
		FOR_EACH_RUN(run, exclusive, pmd, true)
			error = error ?: ranges_set(pinned, run, 0);
	}
	return error;
}

bool pins_are_possible(const struct file_memory *memory, const struct vmas *vmas)
{
	return vmas->has_driver_mapping || has_lasting_pins(memory->proc) ||
	       (may_pin_uncounted() && has_descriptor(memory, "/fd", is_ring));
}

int pins_find(struct ranges *pinned, struct file_memory *memory, const struct vmas *vmas,
	      const struct ranges *where)
{
	bool can_tell = fork_can_tell(memory);
	if ((!can_tell || os_kernel_before(6, 5)) &&
	    has_descriptor(memory, "/fdinfo", is_for_direct_io))
		return -EBUSY;
	// A GPU driver's pins are missing from VmPin, so any driver's mapping may stand for some.
	if (!can_tell)
		return vmas->has_driver_mapping || has_lasting_pins(memory->proc) ? -EBUSY : 0;

	// The canary must report a raw fork from before this one, and must not report this one.
	canary_check(&memory->canary, memory->extents.count);
	open_to_fork(vmas, true);
	long child = fork_idle_child();
	open_to_fork(vmas, false);
	if (child < 0)
		return (int)child;
	int error = 0;
	for (size_t i = 0; i < where->count && !error; i++)
		error = list_exclusive(pinned, &memory->pagemap, where->all[i].span);
	os_syscall(SYS_kill, child, SIGKILL);
	os_syscall(SYS_wait4, child, NULL, __WALL);
	canary_reset(&memory->canary);
	return error;
}

int pins_check_extents(struct file_memory *memory, const struct vmas *vmas, struct span span)
{
	if (!pins_are_possible(memory, vmas))
		return 0;
	struct ranges extents = {0}, pinned = {0};
	int error = 0;
	FOR_EACH_PART(part, &memory->extents, span) {
		if (part.file != NO_FILE)
			error = error ?: ranges_set(&extents, part.span, 0);
	}
	error = error ?: pins_find(&pinned, memory, vmas, &extents);
	if (!error && pinned.count)
		error = -EBUSY;
	ranges_finish(&extents);
	ranges_finish(&pinned);
	return error;
}
