#include "launch/checks.h"

#include "os/sys.h"
#include "os/uffd.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/utsname.h>
#include <unistd.h>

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
		if (strcmp(path, ".") == 0)
			return true;
		absolute[used++] = '/';
	}
	size_t bytes = strlen(path) + 1;
	if (used + bytes > SHARE_PATH_BYTES)
		return problem_set(problem, "the path %.64s... is too long", path);
	memcpy(absolute + used, path, bytes);
	return true;
}

int open_userfaultfd(void)
{
	int device = uffd_open_device();
	int uffd = uffd_create(device);
	os_close(device);
	return uffd;
}

bool explain_userfaultfd(int error, struct problem *problem)
{
	struct utsname system = {0};
	uname(&system);
	// No grant of access would help on such a kernel, so this comes first.
	if (error == -EOPNOTSUPP || os_kernel_before(6, ARCH_UFFD_LINUX_MINOR))
		return problem_set(problem,
				   "this kernel, Linux %s, has no %s\n"
				   "The userfaultfd engine needs Linux 6.%d or later.",
				   system.release,
				   os_kernel_before(6, 8) ? "UFFDIO_MOVE"
							  : "UFFDIO_MOVE or no UFFDIO_WRITEPROTECT",
				   ARCH_UFFD_LINUX_MINOR);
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

bool check_userfaultfd(struct problem *problem)
{
	int uffd = open_userfaultfd();
	os_close(uffd);
	return uffd >= 0 || explain_userfaultfd(uffd, problem);
}

// The file engine learns from pagemap which pages were touched. The open is a raw call, because the
// shim hides that file from the C library's.
static bool check_pagemap(struct problem *problem)
{
	int fd = (int)os_syscall(SYS_openat, AT_FDCWD, "/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
	os_close(fd);
	return fd >= 0 || problem_set(problem,
				      "the file engine cannot read /proc/self/pagemap: %s\n"
				      "It needs /proc, and a kernel with CONFIG_PROC_PAGE_MONITOR.",
				      error_text(fd));
}

// gVisor is a kernel of its own. It makes up what uname reports, with a date that never changes.
static bool check_not_gvisor(struct problem *problem)
{
	struct utsname system = {0};
	uname(&system);
	if (strcmp(system.version, "#1 SMP Sun Jan 10 15:06:54 PST 2016") != 0 &&
	    !strstr(system.release, "-gvisor"))
		return true;
	return problem_set(
		problem,
		"this sandbox is gVisor, which has no userfaultfd and no /proc/self/pagemap, "
		"so nothing can be paged in it\n"
		"Give the job more memory, or run it on Linux itself:\n"
		"  in Docker, with --runtime=runc\n"
		"  in Kubernetes, without gVisor's runtimeClassName\n"
		"  on Cloud Run, with --execution-environment gen2");
}

bool check_page_size(size_t bytes, struct problem *problem)
{
	return bytes == PAGE_BYTES ||
	       problem_set(problem,
			   "this kernel has pages of %zu KiB, and Mosaic works only with pages of "
			   "4 KiB\n"
			   "Boot a kernel with 4 KiB pages: `getconf PAGESIZE` must print 4096.",
			   bytes >> 10);
}

enum share_engine check_engine(enum share_engine wanted, struct problem *problem)
{
	if (!check_not_gvisor(problem) || !check_page_size((size_t)getpagesize(), problem))
		return SHARE_ENGINE_NONE;
	struct problem of_userfaultfd;
	if (wanted != SHARE_ENGINE_FILE && check_userfaultfd(&of_userfaultfd))
		return SHARE_ENGINE_UFFD;
	if (wanted != SHARE_ENGINE_UFFD && check_pagemap(problem))
		return SHARE_ENGINE_FILE;
	if (wanted == SHARE_ENGINE_UFFD)
		problem_set(problem,
			    "%s\nOr leave out --engine: the file engine needs no privilege.",
			    of_userfaultfd.text);
	else if (wanted == SHARE_ENGINE_NONE)
		problem_set(problem, "%s\nNor can the userfaultfd engine run: %s", problem->text,
			    of_userfaultfd.text);
	return SHARE_ENGINE_NONE;
}

bool check_pool(const struct share_settings *settings, struct problem *problem)
{
	// Any member can write the settings.
	char folder[SHARE_PATH_BYTES] = "";
	memcpy(folder, settings->swap_dir, sizeof folder - 1);
	enum share_engine engine = check_engine(settings->engine, problem);
	return engine != SHARE_ENGINE_NONE && folder_check(folder, engine, problem);
}
