// A program whose misses are known: `subject HOW ROUNDS` touches 64 pages in each round, and
// between rounds does HOW to them.
#include <err.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096, BYTES = 64 * PAGE };

static char *map(char *at)
{
	char *pages = mmap(at, BYTES, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | (at ? MAP_FIXED : 0), -1, 0);
	if (pages == MAP_FAILED)
		err(1, "mmap");
	return pages;
}

static void touch(volatile char *pages)
{
	for (size_t at = 0; at < BYTES; at += PAGE)
		pages[at] = 1;
}

static void *touch_in_thread(void *pages)
{
	touch(pages);
	return NULL;
}

static char *disturb(const char *how, char *pages)
{
	if (!strcmp(how, "munmap")) {
		munmap(pages, BYTES);
		return map(pages);
	}
	if (!strcmp(how, "replace"))
		return map(pages);
	if (!strcmp(how, "mremap"))
		return mremap(pages, BYTES, BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, map(NULL));
	if (!strcmp(how, "madvise"))
		madvise(pages, BYTES, MADV_DONTNEED);
	if (!strcmp(how, "brk")) {
		sbrk(-BYTES);
		return sbrk(BYTES);
	}
	pthread_t thread;
	if (!strcmp(how, "threads") && !pthread_create(&thread, NULL, touch_in_thread, pages))
		pthread_join(thread, NULL);
	if (!strcmp(how, "close"))
		for (int fd = 3; fd < 100; fd++)
			close(fd);
	return pages;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: subject HOW ROUNDS");
	sbrk(PAGE - (intptr_t)sbrk(0) % PAGE);
	char *pages = strcmp(argv[1], "brk") ? map(NULL) : sbrk(BYTES);
	for (long round = strtol(argv[2], NULL, 10); round > 0; round--) {
		touch(pages);
		pages = disturb(argv[1], pages);
	}
	return 0;
}
