// Fills private memory, asks for shared memory, and fills some of that as fast as it can.
//
//   shmhog HOW PRIVATE-MIB SHARED-MIB USED-MIB [WORKERS [ROUNDS]]
//
// HOW is anonymous, noreserve, posix (shm_open and ftruncate), fallocate (shm_open and
// posix_fallocate, as PyTorch does) or disk (a file in /var/tmp). With WORKERS, that many forked
// children each ask for their own, and all hold it at once. Each of the ROUNDS frees the last
// round's memory. A process prints "private=N" once it has been given shared memory and before it
// touches any, where N is the MiB of private memory that it then has in RAM.
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *how;

static bool is(const char *name)
{
	return strcmp(how, name) == 0;
}

static void *map(size_t bytes, int flags, int fd)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, fd, 0);
	if (memory == MAP_FAILED)
		err(1, "mmap");
	return memory;
}

// The words do not compress.
static uint64_t word_at(size_t index)
{
	uint64_t word = (index + 1) * UINT64_C(0x9e3779b97f4a7c15);
	return (word ^ word >> 29) * UINT64_C(0xbf58476d1ce4e5b9);
}

static void fill(uint64_t *words, size_t bytes)
{
	for (size_t i = 0; i < bytes / sizeof *words; i++)
		words[i] = word_at(i);
}

static void check(const uint64_t *words, size_t bytes)
{
	for (size_t i = 0; i < bytes / sizeof *words; i++) {
		if (words[i] != word_at(i))
			errx(1, "word %zu is wrong", i);
	}
}

static void print_private_mib(void)
{
	FILE *status = fopen("/proc/self/status", "r");
	const char key[] = "RssAnon:";
	for (char line[256]; fgets(line, sizeof line, status);) {
		if (strncmp(line, key, strlen(key)) == 0)
			dprintf(STDOUT_FILENO, "private=%ld\n",
				strtol(line + strlen(key), NULL, 10) >> 10);
	}
	fclose(status);
}

static int open_object(void)
{
	if (is("disk"))
		return open("/var/tmp", O_TMPFILE | O_RDWR, 0600);
	char name[32];
	snprintf(name, sizeof name, "/shmhog-%d", getpid());
	int fd = shm_open(name, O_CREAT | O_EXCL | O_RDWR, 0600);
	shm_unlink(name);
	return fd;
}

static void *ask_for_shared(size_t bytes)
{
	if (is("anonymous") || is("noreserve"))
		return map(bytes,
			   MAP_SHARED | MAP_ANONYMOUS | (is("noreserve") ? MAP_NORESERVE : 0), -1);
	int fd = open_object();
	if (is("fallocate") ? (errno = posix_fallocate(fd, 0, (off_t)bytes))
			    : ftruncate(fd, (off_t)bytes))
		err(1, "cannot size the shared object");
	struct stat file = {0};
	fstat(fd, &file);
	if (is("fallocate") && (size_t)file.st_blocks * S_BLKSIZE < bytes)
		errx(1, "posix_fallocate has left holes");
	void *memory = map(bytes, MAP_SHARED, fd);
	close(fd);
	return memory;
}

static void use_shared(size_t bytes, size_t used_bytes, size_t rounds, pthread_barrier_t *barrier)
{
	while (rounds--) {
		uint64_t *shared = ask_for_shared(bytes);
		print_private_mib();
		fill(shared, used_bytes);
		pthread_barrier_wait(barrier);
		check(shared, used_bytes);
		munmap(shared, bytes);
	}
}

static pthread_barrier_t *make_barrier(size_t processes)
{
	pthread_barrier_t *barrier = map(sizeof *barrier, MAP_SHARED | MAP_ANONYMOUS, -1);
	pthread_barrierattr_t attributes;
	pthread_barrierattr_init(&attributes);
	pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(barrier, &attributes, (unsigned)processes);
	return barrier;
}

int main(int argc, char **argv)
{
	enum { PRIVATE, SHARED, USED, WORKERS, ROUNDS, NUMBERS };
	size_t number[NUMBERS] = {[ROUNDS] = 1};
	if (argc < 2 + WORKERS || argc > 2 + NUMBERS)
		errx(2, "usage: shmhog HOW PRIVATE-MIB SHARED-MIB USED-MIB [WORKERS [ROUNDS]]");
	how = argv[1];
	for (int i = 2; i < argc; i++)
		number[i - 2] = strtoul(argv[i], NULL, 10);

	size_t private_bytes = number[PRIVATE] << 20;
	uint64_t *private =
		private_bytes ? map(private_bytes, MAP_PRIVATE | MAP_ANONYMOUS, -1) : NULL;
	fill(private, private_bytes);
	pthread_barrier_t *barrier = make_barrier(number[WORKERS] ?: 1);
	if (!number[WORKERS])
		use_shared(number[SHARED] << 20, number[USED] << 20, number[ROUNDS], barrier);
	for (size_t i = 0; i < number[WORKERS]; i++) {
		if (fork() == 0) {
			use_shared(number[SHARED] << 20, number[USED] << 20, number[ROUNDS],
				   barrier);
			_exit(0);
		}
	}
	for (int status; wait(&status) > 0;) {
		if (status)
			errx(1, "a worker ended with status %#x", status);
	}
	check(private, private_bytes);
	return 0;
}
