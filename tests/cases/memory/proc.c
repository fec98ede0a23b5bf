// A program reads and writes its own memory through /proc/self/mem, or looks at it in pagemap.
#include "cases/case.h"

#include <linux/openat2.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>

// NOLINTBEGIN(bugprone-reserved-identifier): what _FORTIFY_SOURCE makes of the plain calls
ssize_t __read_chk(int fd, void *to, size_t bytes, size_t room);
ssize_t __pread_chk(int fd, void *to, size_t bytes, off_t offset, size_t room);
ssize_t __pread64_chk(int fd, void *to, size_t bytes, off_t offset, size_t room);
// NOLINTEND(bugprone-reserved-identifier)

static int open_own_memory(void)
{
	int fd = open("/proc/self/mem", O_RDWR);
	char *shared = mmap(NULL, PAGE, PROT_NONE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (pread(fd, &(char){0}, 1, (off_t)shared) != 1)
		SKIP_IF_UNAVAILABLE("this kernel forces no access through /proc", EIO);
	return fd;
}

// As Julia's compiler does, which tries a failed write again for ever.
CASE(forced_writes, PLAIN)
{
	int fd = open_own_memory();
	char *shared = mmap(NULL, PAGE, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	char *source = fill(malloc(PART), PART, 2), *code = evicted(PART, 1);
	char *fresh = mmap(NULL, PART, PROT_READ | PROT_EXEC, ANON, -1, 0);
	CHECK(mprotect(code, PART, PROT_READ | PROT_EXEC) == 0);
	CHECK(pwrite(fd, source + 8, PART - 16, (off_t)code + 8) == PART - 16);
	CHECK(lseek(fd, (off_t)fresh, SEEK_SET) > 0 && write(fd, source, PART) == PART);
	CHECK(lseek(fd, 0, SEEK_CUR) == (off_t)(fresh + PART));
	churn();
	CHECK(holds(code, 8, 1) && holds(code + 8, PART - 16, 2 + 8) && holds(fresh, PART, 2));
	CHECK(holds(code + PART - 8, 8, 1 + PART - 8) && write_traps(code));
	CHECK(pwrite(fd, source, 1, (off_t)shared) == -1 && errno == EIO);
}

CASE(reads, PLAIN)
{
	int fd = open_own_memory();
	size_t bytes = 2 * budget;
	char *copy = malloc(bytes), *p = evicted(bytes + PAGE, 1);
	CHECK(munmap(p + bytes, PAGE) == 0);
	CHECK(pread(fd, copy, bytes, (off_t)p + PAGE) == (ssize_t)(bytes - PAGE));
	CHECK(holds(copy, bytes - PAGE, 1 + PAGE));
	CHECK(pread(fd, copy, 1, (off_t)(p + bytes)) == -1 && errno == EIO);
	evict(p, bytes);
	CHECK(mprotect(p, PART, PROT_NONE) == 0 && lseek(fd, (off_t)p, SEEK_SET) > 0);
	CHECK(read(fd, copy, PART) == PART && holds(copy, PART, 1));
}

CASE(fortified_reads, PLAIN)
{
	int fd = open_own_memory();
	char *copy = malloc(PART), *p = evicted(3 * PART, 1);
	CHECK(__pread_chk(fd, copy, PART, (off_t)p, PART) == PART && holds(copy, PART, 1));
	CHECK(__pread64_chk(fd, copy, PART, (off_t)(p + PART), PART) == PART);
	CHECK(holds(copy, PART, 1 + PART) && lseek(fd, (off_t)(p + 2 * PART), SEEK_SET) > 0);
	CHECK(__read_chk(fd, copy, PART, PART) == PART && holds(copy, PART, 1 + 2 * PART));
	pid_t child = fork();
	if (child == 0) {
		close(2);
		prctl(PR_SET_DUMPABLE, 0);
		_exit((int)__pread_chk(fd, copy, 2, (off_t)p, 1));
	}
	int status;
	CHECK(waitpid(child, &status, 0) == child && WTERMSIG(status) == SIGABRT);
}

// As a crash reporter does. It comes upon the pager's own mappings too.
CASE(reading_every_mapping, PLAIN)
{
	static char maps[1 << 20];
	int fd = open_own_memory(), list = open("/proc/self/maps", O_RDONLY);
	char *p = evicted(PART, 1), page[PAGE];
	size_t length = 0, pages_of_p = 0;
	for (ssize_t more; (more = read(list, maps + length, sizeof maps - 1 - length)) > 0;)
		length += (size_t)more;
	for (char *line = maps, *rest; *line; line = strchr(rest, '\n') + 1) {
		uintptr_t start = strtoul(line, &rest, 16), end = strtoul(rest + 1, &rest, 16);
		for (uintptr_t at = start; rest[1] == 'r' && at < end && at <= INT64_MAX;
		     at += PAGE) {
			size_t in_p = at - (uintptr_t)p;
			if (in_p < PART)
				pages_of_p += pread(fd, page, PAGE, (off_t)at) == PAGE &&
					      holds(page, PAGE, 1 + in_p);
			else if (at < start + 16 * PAGE || end - at <= PAGE)
				CHECK(pread(fd, page, PAGE, (off_t)at) == PAGE || errno == EIO);
		}
	}
	CHECK(pages_of_p == PART / PAGE);
}

CASE(a_reservation_that_was_read_is_still_paged, PLAIN)
{
	int fd = open_own_memory();
	size_t bytes = 6 * budget;
	char *copy = mapped(PART, RW), *p = mapped(bytes, PROT_NONE);
	churn();
	for (size_t at = 0; at < bytes; at += PART)
		CHECK(pread(fd, fill(copy, PART, 1), PART, (off_t)(p + at)) == PART &&
		      zero(copy, PART));
	CHECK(mprotect(p, bytes, RW) == 0);
	evict(fill(p, bytes, 2), bytes);
	CHECK(holds(p, bytes, 2));
}

CASE(a_page_that_is_missing_from_an_own_userfaultfd, PLAIN)
{
	int fd = open_own_memory();
	int uffd = (int)syscall(SYS_userfaultfd, 0);
	if (uffd < 0)
		uffd = (int)syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
	if (uffd < 0)
		SKIP_IF_UNAVAILABLE("needs userfaultfd", EINVAL);
	char *copy = malloc(2 * PART), *p = mapped(2 * PART, RW);
	struct uffdio_register range = {{(uintptr_t)p + PART, PART},
					.mode = UFFDIO_REGISTER_MODE_MISSING};
	CHECK(ioctl(uffd, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API}) == 0);
	CHECK(ioctl(uffd, UFFDIO_REGISTER, &range) == 0);
	evict(fill(p, PART, 1), PART);
	CHECK(pread(fd, copy, 2 * PART, (off_t)p) == PART && holds(copy, PART, 1));
	CHECK(pread(fd, copy, 1, (off_t)(p + PART)) == -1 && errno == EIO);
}

// A program must expect not to get the file, but may believe what it says.
static void check_pagemap(long fd, const char *touched)
{
	uint64_t entry = 0;
	CHECK(fd < 0 || (pread((int)fd, &entry, 8, (off_t)touched / PAGE * 8) == 8 && entry >> 62));
}

CASE(pagemap_shows_no_page_as_untouched, PLAIN)
{
	const char *path = "/proc/self/pagemap", *p = evicted(PART, 1);
	check_pagemap(open(path, O_RDONLY), p);
	check_pagemap(syscall(SYS_openat, AT_FDCWD, path, O_RDONLY), p);
	check_pagemap(syscall(SYS_openat2, AT_FDCWD, path, &(struct open_how){0},
			      sizeof(struct open_how)),
		      p);
	check_pagemap(freopen(path, "r", stdin) ? fileno(stdin) : -1, p);
	CHECK(freopen("/dev/zero", "r", stdin) && getchar() == 0);
}

// As Boehm's collector does. It warns if it cannot open either file, and believes a bit that is
// set.
CASE(soft_dirty_bits_are_true_or_unsupported, PLAIN)
{
	enum { SOFT_DIRTY = 55 };
	int clear = open("/proc/self/clear_refs", O_WRONLY);
	if (clear < 0)
		SKIP_IF_UNAVAILABLE("this kernel has no clear_refs", ENOENT);
	int pagemap = open("/proc/self/pagemap", O_RDONLY);
	const char *p = filled(PART, 1);
	off_t place = (off_t)p / PAGE * 8;
	uint64_t entry = 0;
	CHECK(pagemap >= 0);
	bool is_supported = pread(pagemap, &entry, 8, place) == 8 && entry >> SOFT_DIRTY & 1;
	evict(p, PART);
	CHECK(pread(pagemap, &entry, 8, place) < 0 ||
	      (entry >> 62 && (entry >> SOFT_DIRTY & 1) == is_supported));
}
