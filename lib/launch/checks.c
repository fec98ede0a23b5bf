#include "launch/checks.h"

#include "os/sys.h"
#include "os/uffd.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/statfs.h>
#include <sys/utsname.h>
#include <unistd.h>

#define SWAP_DIR_FIX "Give --swap-dir (MOSAIC_SWAP_DIR) a folder on a disk that you can write."

bool absolute_path(char absolute[SHARE_PATH_BYTES], const char *path, struct problem *problem)
{
	size_t used = 0;
	if (path[0] != '/') {
		if (!getcwd(absolute, SHARE_PATH_BYTES - 1))
			return problem_set(problem,
					   "cannot find the folder that %s is relative to: %s\n"
					   "Give an absolute path.",
					   path, error_text(errno));
		used = strlen(absolute);
		absolute[used++] = '/';
	}
	size_t bytes = strlen(path) + 1;
	if (used + bytes > SHARE_PATH_BYTES)
		return problem_set(problem, "the path %.64s... is too long", path);
	memcpy(absolute + used, path, bytes);
	return true;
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
	else if (error == -EOPNOTSUPP)
		why = "its file system cannot hold a nameless file (O_TMPFILE)";
	return problem_set(problem, "cannot use the swap folder %s: %s\n" SWAP_DIR_FIX, path, why);
}

bool check_swap_dir(const char *path, struct problem *problem)
{
	// Only a folder has a "." in it.
	char inside[SHARE_PATH_BYTES + 2];
	snprintf(inside, sizeof inside, "%s/.", path);
	struct statfs system;
	if (statfs(inside, &system))
		return explain_swap_dir(path, -errno, problem);
	if (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC)
		return problem_set(problem,
				   "the swap folder %s is in RAM (tmpfs), so swapping would free "
				   "nothing\n" SWAP_DIR_FIX,
				   path);
	if (faccessat(AT_FDCWD, inside, W_OK, AT_EACCESS))
		return explain_swap_dir(path, -errno, problem);
	// Such as /proc and /sys. Others that report no size may still work.
	return system.f_blocks || check_swap_file(path, problem);
}

bool check_swap_file(const char *path, struct problem *problem)
{
	int fd = open(path, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
	os_close(fd);
	return fd >= 0 || explain_swap_dir(path, -errno, problem);
}

int open_userfaultfd(void)
{
	int device = uffd_open_device();
	int uffd = uffd_create(device);
	os_close(device);
	return uffd;
}

static bool kernel_has_move(const char *release)
{
	char *end;
	long major = strtol(release, &end, 10);
	return major > 6 || (major == 6 && *end == '.' && strtol(end + 1, NULL, 10) >= 8);
}

bool explain_userfaultfd(int error, struct problem *problem)
{
	struct utsname system = {0};
	uname(&system);
	// No grant of access would help on such a kernel, so this comes first.
	if (error == -EOPNOTSUPP || !kernel_has_move(system.release))
		return problem_set(problem,
				   "this kernel, Linux %s, has no UFFDIO_MOVE\n"
				   "Mosaic needs Linux 6.8 or later: boot a newer kernel.",
				   system.release);
	if (error != -EPERM && error != -EACCES && error != -ENOSYS)
		return problem_set(
			problem, "cannot make a userfaultfd: %s\nCheck the limits in `ulimit -a`.",
			error_text(error));

	bool filtered = prctl(PR_GET_SECCOMP) > 0;
	if (error == -ENOSYS && !filtered)
		return problem_set(problem, "this kernel has no userfaultfd\n"
					    "Boot one built with CONFIG_USERFAULTFD=y.");
	return problem_set(
		problem,
		"no access to userfaultfd: %s\n"
		"Any one of these grants it:\n"
		"  sudo setfacl -m u:%u:rw /dev/userfaultfd    (you, until reboot)\n"
		"  sudo usermod -aG mosaic $USER    (with Mosaic's udev rule; then log in again)\n"
		"  sudo sysctl vm.unprivileged_userfaultfd=1    (every user)%s",
		error_text(error), geteuid(),
		filtered ? "\nA seccomp filter is in force. In a container, start it with\n"
			   "  --device /dev/userfaultfd"
			 : "");
}
