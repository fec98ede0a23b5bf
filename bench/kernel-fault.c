// Prints the seconds that a random fault takes when the kernel serves it from a file in FOLDER,
// with no handler and no eviction. It stands in for the fault path of Linux's swap, which needs
// root.
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { PAGE_BYTES = 4096, PAGES = 65536, VISITS = PAGES / 4, STRIDE = 40503 };

static const size_t bytes = (size_t)PAGES * PAGE_BYTES;

static double seconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void must(int ok, const char *what)
{
	if (!ok) {
		perror(what);
		exit(1);
	}
}

static size_t resident(void *memory)
{
	static unsigned char present[PAGES];
	must(!mincore(memory, bytes, present), "kernel-fault: mincore");
	size_t count = 0;
	for (size_t page = 0; page < PAGES; page++)
		count += present[page] & 1;
	return count;
}

int main(int argc, char **argv)
{
	if (argc != 2) {
		fputs("usage: kernel-fault FOLDER\n", stderr);
		return 2;
	}
	int file = open(argv[1], O_TMPFILE | O_RDWR, 0600);
	must(file >= 0 && !ftruncate(file, (off_t)bytes), argv[1]);
	char *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
	must(memory != MAP_FAILED, "kernel-fault: mmap");
	for (size_t page = 0; page < PAGES; page++)
		memory[page * PAGE_BYTES] = 1;
	must(!madvise(memory, bytes, MADV_DONTNEED) && !fdatasync(file) &&
		     !posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED) &&
		     !madvise(memory, bytes, MADV_RANDOM),
	     "kernel-fault: cannot put the pages out");
	if (resident(memory) > PAGES / 100) {
		fputs("kernel-fault: the file stays in RAM\n", stderr);
		return 1;
	}

	size_t sum = 0;
	double start = seconds();
	for (size_t visit = 0; visit < VISITS; visit++)
		sum += ((volatile char *)memory)[visit * STRIDE % PAGES * PAGE_BYTES];
	printf("%g\n", (seconds() - start) / VISITS);
	return sum != VISITS;
}
