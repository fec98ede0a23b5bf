#include "launch/folder.h"

#include "launch/checks.h"
#include "launch/job.h"
#include "os/file.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <unistd.h>

#define FIX "Give --swap-dir (MOSAIC_SWAP_DIR) a folder on a disk that you can write."

enum { AMPLE_FREE_BYTES = 1 << 30 };

// A name that starts with $ is a variable's. Temporary folders come before those that hold work.
static const char *const usual_folders[] = {
	"$TMPDIR", "/var/tmp", "/tmp", "$SCRATCH", "/scratch", "$XDG_CACHE_HOME", "$HOME", ".",
};

const char *folder_network(const char *path)
{
	struct statfs system = {0};
	statfs(path, &system);
	return file_network_name((uint32_t)system.f_type);
}

double folder_room(const char *path)
{
	struct statfs system;
	return statfs(path, &system) || !system.f_blocks
		       ? NAN
		       : (double)system.f_bavail * (double)system.f_bsize;
}

int folder_open_file(const char *path)
{
	int folder = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	int fd = folder < 0 ? -errno : file_open_nameless(folder);
	os_close(folder);
	return fd;
}

const char *folder_why_no_reservations(const char *path)
{
	int fd = folder_open_file(path);
	const char *why = fd < 0 ? NULL : file_why_no_reservations(fd);
	os_close(fd);
	return why;
}

bool explain_swap_dir(const char *path, int error, struct problem *problem)
{
	const char *why = error_text(error);
	if (error == -ENOENT)
		why = "it does not exist";
	else if (error == -EROFS)
		why = "it is read-only";
	else if (error == -EACCES || error == -EPERM)
		why = "it is not writable (permission denied)";
	return problem_set(problem, "cannot use the swap folder %s: %s\n" FIX, path, why);
}

static bool refuse_ram(const char *path, const char *kind, struct problem *problem)
{
	return problem_set(
		problem, "the swap folder %s is in RAM (%s), so swapping would free nothing\n" FIX,
		path, kind);
}

// Raw, because the caller may be the shim, which interposes the library's.
static long map_page(int fd)
{
	return os_syscall(SYS_mmap, NULL, PAGE_BYTES, PROT_READ, MAP_SHARED, fd, 0);
}

// An overlay hides the type of the file system that takes its writes.
static bool lives_in_ram(int fd)
{
	// Only a disk has extents. Some have none to show, so the slow way decides the rest.
	if (!os_syscall(SYS_ioctl, fd, FS_IOC_FIEMAP, &(struct fiemap){.fm_length = 1}))
		return false;
	if (pwrite(fd, "x", 1, 0) != 1 || fdatasync(fd) ||
	    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED))
		return false;
	unsigned char cached = 0;
	long page = map_page(fd);
	if (!os_failed(page)) {
		os_syscall(SYS_mincore, page, PAGE_BYTES, &cached);
		os_syscall(SYS_munmap, page, PAGE_BYTES);
	}
	return cached & 1;
}

// Returns 0 if the file engine could map `fd`, or else a negative errno.
static int try_to_map(int fd)
{
	long page = map_page(fd);
	if (os_failed(page))
		return (int)page;
	os_syscall(SYS_munmap, page, PAGE_BYTES);
	return 0;
}

static bool check_file(const char *path, bool overlay, enum share_engine engine,
		       struct problem *problem)
{
	int fd = folder_open_file(path);
	if (fd < 0)
		return explain_swap_dir(path, fd, problem);
	bool in_ram = overlay && lives_in_ram(fd);
	int error = engine == SHARE_ENGINE_FILE ? try_to_map(fd) : 0;
	os_close(fd);
	if (in_ram)
		return refuse_ram(path, "an overlay on tmpfs", problem);
	return !error ||
	       problem_set(problem,
			   "the file engine cannot use the swap folder %s: %s cannot map a file "
			   "(%s)\nGive --swap-dir (MOSAIC_SWAP_DIR) a folder on a local "
			   "disk, such as ext4 or XFS.",
			   path, folder_network(path) ?: "its file system", error_text(error));
}

bool folder_check(const char *path, enum share_engine engine, struct problem *problem)
{
	// Only a folder has a "." in it.
	char inside[SHARE_PATH_BYTES + 2];
	snprintf(inside, sizeof inside, "%s/.", path);
	struct statfs system;
	if (statfs(inside, &system))
		return explain_swap_dir(path, -errno, problem);
	if (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC)
		return refuse_ram(path, "tmpfs", problem);
	// Making a file costs more than these checks, but decides all that they leave open. /proc
	// and /sys report no size, and old seccomp profiles deny the call behind faccessat.
	bool overlay = system.f_type == OVERLAYFS_SUPER_MAGIC;
	return (engine != SHARE_ENGINE_FILE && !overlay && system.f_blocks &&
		!faccessat(AT_FDCWD, inside, W_OK, AT_EACCESS)) ||
	       check_file(path, overlay, engine, problem);
}

bool folder_pick(char path[SHARE_PATH_BYTES], enum share_engine engine, struct problem *problem)
{
	const uint64_t local = UINT64_C(1) << 63;
	uint64_t best = 0;
	struct problem reasons = {""};
	for (size_t i = 0; i < sizeof usual_folders / sizeof *usual_folders; i++) {
		const char *name = usual_folders[i];
		if (*name == '$')
			name = environment_get(environ, name + 1);
		if (!name || !*name || access(name, F_OK))
			continue;
		char candidate[SHARE_PATH_BYTES];
		if (!absolute_path(candidate, name, problem) ||
		    !folder_check(candidate, engine, problem)) {
			problem_set(&reasons, "%s\n%.*s", reasons.text,
				    (int)strcspn(problem->text, "\n"), problem->text);
			continue;
		}
		double room = folder_room(candidate);
		uint64_t score =
			(folder_network(candidate) ? 1 : local) + (room > 0 ? (uint64_t)room : 0);
		if (score > best) {
			best = score;
			memcpy(path, candidate, strlen(candidate) + 1);
		}
		if (best >= local + AMPLE_FREE_BYTES)
			break;
	}
	return best || problem_set(problem, "found no folder to swap to\n" FIX "%s", reasons.text);
}
