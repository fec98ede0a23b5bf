// The speed baseline: the obvious userfaultfd pager. It serves one page a fault, evicts first in
// first out, waits for each direct read and write, and does not write an unchanged page again.
//
// It pages only what aligned_alloc returns, which is all that pattern.c needs:
//   PLAIN_MIB=64 PLAIN_SWAP_DIR=/var/tmp LD_PRELOAD=./libplain-pager.so ./pattern scan 128 5
#define XXH_INLINE_ALL
#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <xxhash.h>

enum { PAGE_BYTES = 4096, PAGES_PER_MIB = 256, MAX_PAGES = 1 << 21, EXIT_PAGER = 125 };

// UFFDIO_MOVE, which headers before Linux 6.8 lack.
struct move {
	uint64_t to, from, bytes, mode;
	int64_t moved;
};
#define IOCTL_MOVE _IOWR(UFFDIO, 0x05, struct move)

struct page {
	uint64_t checksum;
	bool on_disk, resident;
};

struct region {
	char *start;
	int uffd;
};

static struct page pages[MAX_PAGES];
static struct region memory, parking;
static int swap_file;
static size_t frames;
static atomic_size_t handed_out;

static void require(bool ok, const char *action)
{
	if (ok)
		return;
	fprintf(stderr, "plain pager: cannot %s: %s\n", action, strerror(errno));
	_exit(EXIT_PAGER);
}

static int open_userfaultfd(void)
{
	int uffd = (int)syscall(SYS_userfaultfd, O_CLOEXEC);
	if (uffd >= 0)
		return uffd;
	int device = open("/dev/userfaultfd", O_RDWR | O_CLOEXEC);
	require(device >= 0, "open /dev/userfaultfd");
	uffd = ioctl(device, USERFAULTFD_IOC_NEW, O_CLOEXEC);
	close(device);
	return uffd;
}

static struct region make_region(size_t bytes)
{
	struct region region = {
		mmap(NULL, bytes, PROT_READ | PROT_WRITE,
		     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0),
		open_userfaultfd(),
	};
	struct uffdio_api api = {.api = UFFD_API};
	struct uffdio_register range = {.range = {(uintptr_t)region.start, bytes},
					.mode = UFFDIO_REGISTER_MODE_MISSING};
	require(region.start != MAP_FAILED && region.uffd >= 0 &&
			!ioctl(region.uffd, UFFDIO_API, &api) &&
			!ioctl(region.uffd, UFFDIO_REGISTER, &range),
		"register memory with userfaultfd");
	return region;
}

// While reclaim holds a page's lock, the kernel can move the page and yet report EEXIST.
static bool has_parked(void)
{
	unsigned char present = 0;
	return errno == EEXIST && !mincore(parking.start, PAGE_BYTES, &present) && present & 1;
}

static void evict(size_t index)
{
	size_t offset = index * PAGE_BYTES;
	struct move move = {.to = (uintptr_t)parking.start,
			    .from = (uintptr_t)memory.start + offset,
			    .bytes = PAGE_BYTES};
	require(!ioctl(parking.uffd, IOCTL_MOVE, &move) || has_parked(), "move a page out");
	uint64_t checksum = XXH3_64bits(parking.start, PAGE_BYTES);
	if (checksum != pages[index].checksum)
		require(pwrite(swap_file, parking.start, PAGE_BYTES, (off_t)offset) == PAGE_BYTES,
			"write a page");
	pages[index] = (struct page){.checksum = checksum, .on_disk = true};
	madvise(parking.start, PAGE_BYTES, MADV_DONTNEED);
}

static void bring_in(size_t index)
{
	static _Alignas(PAGE_BYTES) char buffer[PAGE_BYTES], zeros[PAGE_BYTES];
	size_t offset = index * PAGE_BYTES;
	if (pages[index].on_disk)
		require(pread(swap_file, buffer, PAGE_BYTES, (off_t)offset) == PAGE_BYTES,
			"read a page");
	struct uffdio_copy copy = {.dst = (uintptr_t)memory.start + offset,
				   .src = (uintptr_t)(pages[index].on_disk ? buffer : zeros),
				   .len = PAGE_BYTES};
	require(!ioctl(memory.uffd, UFFDIO_COPY, &copy), "copy a page in");
	pages[index].resident = true;
}

static void *serve(void *unused)
{
	static uint32_t queue[MAX_PAGES];
	struct uffd_msg message;
	size_t oldest = 0;
	bool full = false;
	while (read(memory.uffd, &message, sizeof message) == sizeof message) {
		size_t index =
			(message.arg.pagefault.address - (uintptr_t)memory.start) / PAGE_BYTES;
		if (pages[index].resident)
			continue;
		if (full)
			evict(queue[oldest]);
		queue[oldest++] = (uint32_t)index;
		if (oldest == frames) {
			oldest = 0;
			full = true;
		}
		bring_in(index);
	}
	require(false, "read a fault");
	return unused;
}

__attribute__((constructor)) static void start(void)
{
	const char *mib = getenv("PLAIN_MIB"), *folder = getenv("PLAIN_SWAP_DIR");
	frames = mib ? strtoul(mib, NULL, 10) * PAGES_PER_MIB : 0;
	errno = EINVAL;
	require(frames && frames <= MAX_PAGES, "use PLAIN_MIB, which must be from 1 to 8192");
	memory = make_region((size_t)MAX_PAGES * PAGE_BYTES);
	parking = make_region(PAGE_BYTES);
	swap_file = open(folder ? folder : "/var/tmp", O_TMPFILE | O_RDWR | O_DIRECT, 0600);
	require(swap_file >= 0, "make the swap file");

	pthread_t handler;
	errno = pthread_create(&handler, NULL, serve, NULL);
	require(!errno, "start the handler");
}

void *aligned_alloc(size_t alignment, size_t size)
{
	size = (size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
	size_t offset = atomic_fetch_add(&handed_out, size);
	errno = ENOMEM;
	require(alignment <= PAGE_BYTES && offset + size <= (size_t)MAX_PAGES * PAGE_BYTES,
		"allocate");
	errno = posix_fallocate(swap_file, (off_t)offset, (off_t)size);
	require(!errno, "grow the swap file");
	return memory.start + offset;
}
