// Holds memory in ways that a budget may not cover, says "ready", and waits for its input to end.
//
//   memhog private|shared MIB CHILDREN   maps and fills it, then forks children that share it
//   memhog apart MIB CHILDREN            each child maps and fills its own
//   memhog headless MIB 0                holds it in a thread that outlives the main one
//   memhog locked MIB 0                  locks it
//   memhog memfd MIB 0                   maps a memfd shared, closes that, and fills it
//   memhog changed MIB 0                 maps the file $MEMHOG_FILE privately, and fills that
//   memhog later MIB 0                   fills 24 MiB, says "small", and after a line MIB more
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static size_t bytes = 24 << 20;

static char *fill(int flags)
{
	char *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
	if (memory == MAP_FAILED)
		exit(1);
	return memset(memory, 1, bytes);
}

static void fill_file(int fd, int flags)
{
	char *memory = ftruncate(fd, (off_t)bytes)
			       ? MAP_FAILED
			       : mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, fd, 0);
	if (memory == MAP_FAILED)
		exit(1);
	close(fd);
	memset(memory, 1, bytes);
}

static void *hold(void *announce)
{
	if (announce)
		dprintf(STDOUT_FILENO, "ready\n");
	while (getchar() != EOF)
		continue;
	return NULL;
}

static void *fill_and_hold(void *announce)
{
	fill(MAP_PRIVATE);
	return hold(announce);
}

int main(int argc, char **argv)
{
	if (argc != 4)
		return 2;
	bool later = strcmp(argv[1], "later") == 0;
	if (later) {
		fill(MAP_PRIVATE);
		dprintf(STDOUT_FILENO, "small\n");
		getchar();
	}
	bytes = strtoul(argv[2], NULL, 10) << 20;
	if (strcmp(argv[1], "headless") == 0) {
		pthread_create(&(pthread_t){0}, NULL, fill_and_hold, argv);
		pthread_exit(NULL);
	}

	char *shared = NULL;
	if (strcmp(argv[1], "shared") == 0)
		shared = fill(MAP_SHARED);
	else if (later || strcmp(argv[1], "private") == 0)
		fill(MAP_PRIVATE);
	else if (strcmp(argv[1], "locked") == 0)
		fill(MAP_PRIVATE | MAP_LOCKED);
	else if (strcmp(argv[1], "memfd") == 0)
		fill_file(memfd_create("hoard", 0), MAP_SHARED);
	else if (strcmp(argv[1], "changed") == 0)
		fill_file(open(getenv("MEMHOG_FILE") ?: "", O_RDWR | O_CREAT, 0600), MAP_PRIVATE);
	for (unsigned long children = strtoul(argv[3], NULL, 10); children; children--) {
		if (fork() != 0)
			continue;
		if (shared)
			memset(shared, 2, bytes);
		else if (strcmp(argv[1], "apart") == 0)
			fill(MAP_PRIVATE);
		return hold(NULL) != NULL;
	}
	return hold(argv) != NULL;
}
