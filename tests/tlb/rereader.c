// `rereader HOW ROUNDS` maps 8 MiB as HOW says, and reads every page of it in each round.
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096, BYTES = 8 << 20 };

static int file;
static volatile char sum; // Valgrind drops a load whose value is not used

static char *map(int protection, int flags)
{
	char *pages = mmap(NULL, BYTES, protection, flags, flags & MAP_ANONYMOUS ? -1 : file, 0);
	if (pages == MAP_FAILED)
		err(1, "mmap");
	return pages;
}

static void read_all(const volatile char *pages)
{
	for (size_t at = 0; at < BYTES; at += PAGE)
		sum += pages[at];
}

static char *map_as(const char *how)
{
	if (!strcmp(how, "private"))
		return map(PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS);
	if (!strcmp(how, "copy"))
		return map(PROT_READ | PROT_WRITE, MAP_PRIVATE);
	if (!strcmp(how, "read-only"))
		return map(PROT_READ, MAP_PRIVATE);
	if (!strcmp(how, "anonymous"))
		return map(PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS);
	if (!strcmp(how, "sysv")) {
		int id = shmget(IPC_PRIVATE, BYTES, 0600);
		char *pages = shmat(id, NULL, 0);
		shmctl(id, IPC_RMID, NULL);
		return pages;
	}
	char *pages = map(PROT_READ | PROT_WRITE, MAP_SHARED);
	if (!strcmp(how, "moved"))
		return mremap(pages, BYTES, BYTES, MREMAP_MAYMOVE | MREMAP_FIXED,
			      map(PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS));
	if (!strcmp(how, "covered"))
		return mmap(pages, BYTES, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
			    0);
	if (!strcmp(how, "twice")) {
		read_all(map(PROT_READ, MAP_SHARED));
	} else if (!strcmp(how, "child")) {
		read_all(pages);
		if (fork())
			exit(wait(NULL) < 0);
	}
	return pages;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: rereader HOW ROUNDS");
	FILE *temporary = tmpfile();
	if (!temporary || ftruncate(file = fileno(temporary), BYTES))
		err(1, "cannot make a file");
	char *pages = map_as(argv[1]);
	for (long round = strtol(argv[2], NULL, 10); round > 0; round--)
		read_all(pages);
	return 0;
}
